import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import { encodeFrame, frameReader, MAX_BODY_BYTES } from '../../dist/lib/engines/daemon/wire.js';
import { daemonProject, witness } from './daemon-support.mjs';
import { job } from './support.mjs';

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));
const frames = (...kinds) =>
  fc.array(fc.record({ kind: fc.constantFrom(...kinds), id: fc.nat(2 ** 32 - 1), body: bytes(40) }), { maxLength: 8 });
const anyFrames = frames('status', 'stop', 'hello', 'job', 'cancel', 'alive', 'answer', 'failure');
const cuts = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
const streamOf = (list) => Buffer.concat(list.map(({ kind, id, body }) => encodeFrame(kind, id, body)));

function parse(stream, sizes) {
  const read = [];
  const feed = frameReader((frame) => read.push(frame));
  try {
    for (let start = 0, turn = 0; start < stream.length; turn++) {
      const end = start + sizes[turn % sizes.length];
      feed(stream.subarray(start, end));
      start = end;
    }
    return { read };
  } catch (error) {
    return { read, code: error.code ?? error };
  }
}

test('frames arrive whole however the stream is cut', () => {
  const property = fc.property(anyFrames, cuts, (list, sizes) => {
    assert.deepEqual(parse(streamOf(list), sizes), { read: list.map((frame) => ({ ...frame })) });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a damaged stream gives only frames that are in it, or a coded error, however it is cut', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  const property = fc.property(anyFrames, bytes(30), damage, cuts, (list, tail, changes, sizes) => {
    const stream = Buffer.concat([streamOf(list), tail]);
    for (const [at, value] of changes) stream[at % (stream.length || 1)] = value;
    const outcome = parse(stream, sizes);
    const accepted = streamOf(outcome.read);
    assert.deepEqual(outcome, parse(stream, [Infinity]));
    assert.deepEqual(accepted, stream.subarray(0, accepted.length));
    assert.ok([undefined, 'ERR_FARM_DAEMON', 'ERR_FARM_REFUSED'].includes(outcome.code));
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});

test('a frame past the limit is refused at its header, and is never sent', () => {
  const header = encodeFrame('job');
  header.writeUInt32LE(MAX_BODY_BYTES);
  assert.deepEqual(parse(header, [1]), { read: [] });
  header.writeUInt32LE(MAX_BODY_BYTES + 1);
  assert.deepEqual(parse(header, [1]), { read: [], code: 'ERR_FARM_REFUSED' });
  assert.throws(() => encodeFrame('job', 1, Buffer.allocUnsafe(MAX_BODY_BYTES + 1)), { code: 'ERR_FARM_REFUSED' });
});

test('connections that send nonsense leave the daemon and its clients unharmed', async (t) => {
  const p = daemonProject(t, { 'transformer.cjs': witness(`code = source.repeat(3_000_000)`) });
  const farm = p.farm();
  const { metadata } = await farm.transform(job('a'));
  const { socket, pid } = await p.daemon();
  const nonsense = fc.oneof(bytes(60), frames('hello', 'job', 'cancel', 'answer', 'status').map(streamOf));
  for (const stream of fc.sample(nonsense, { seed: 3, numRuns: 100 })) {
    const connection = connect(socket).resume().end(stream);
    await once(connection, 'close').catch(() => {});
  }
  const after = await farm.transform(job('é'));
  assert.ok(after.code === 'é'.repeat(3_000_000));
  assert.deepEqual([after.metadata, metadata.parent, p.warnings], [metadata, pid, []]);
});
