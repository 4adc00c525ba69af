import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { getCacheKey, stableHash } from 'transform-farm/cache';
import { Hash, hashBuffer, hashString, init } from 'transform-farm/hash';
import reference from 'xxhash-wasm';
import { project } from '../support/project.mjs';

test("the hash is xxHash64, by the vectors of xxHash's own sanity check", async () => {
  const bytes = Buffer.alloc(222);
  for (let index = 0, state = 2654435761n; index < bytes.length; index++) {
    bytes[index] = Number(state >> 56n);
    state = BigInt.asUintN(64, state * 11400714785074694797n);
  }
  const vectors = {
    0: 'ef46db3751d8e999',
    1: 'e934a84adb052768',
    4: '9136a0dca57457ee',
    14: '8282dcc4994e35c8',
    222: 'b641ae8cb691c174',
  };
  for (const [length, hash] of Object.entries(vectors))
    assert.equal(hashBuffer(bytes.subarray(0, Number(length))), hash);
  await init();
  assert.equal(hashString('abc'), '44bc2cf5ad770999');
});

test('input in any pieces, among other hashes, gives the hash of the whole', async () => {
  const { h64Raw } = await reference();
  const piece = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.tuple(fc.nat(150_000), fc.nat(255)).map(([size, fill]) => Buffer.alloc(size, fill)),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const hash = new Hash();
      for (const each of pieces) {
        typeof each === 'string' ? hash.writeString(each) : hash.writeBuffer(each);
        hashString('in between');
      }
      const whole = Buffer.concat(pieces.map((each) => Buffer.from(each)));
      assert.equal(hash.finish(), h64Raw(whole).toString(16).padStart(16, '0'));
      assert.equal(hashBuffer(whole), hash.finish());
    }),
    { seed: 1 },
  );
  assert.throws(() => hashBuffer('text'), /"bytes" must be a Buffer/);
});

test('stableHash ignores the order of keys, and nothing else', () => {
  assert.deepEqual(stableHash({ a: 1, b: { c: 2, d: 3 } }), stableHash({ b: { d: 3, c: 2 }, a: 1 }));
  const values = [
    1,
    '1',
    1n,
    [1],
    { 0: 1 },
    [1, 2],
    [2, 1],
    ['1,2'],
    null,
    undefined,
    Number.NaN,
    {},
    [],
    /a/,
    /a/g,
    new Map([[1, 2]]),
    new Set([1]),
    new Date(0),
    Buffer.from('a'),
    { a: undefined },
  ];
  assert.equal(new Set(values.map((value) => stableHash(value).toString('hex'))).size, values.length);
  assert.throws(() => stableHash({ plugin() {} }), { code: 'ERR_FARM_UNHASHABLE' });
});

test("getCacheKey follows the files' contents and borders, not their names", (t) => {
  const p = project(t, { a: 'ab', b: 'c', c: 'a', d: 'bc', same: 'ab' });
  const key = (...names) => getCacheKey(names.map((name) => p.at(name)));
  assert.equal(key('a', 'b'), key('same', 'b'));
  assert.notEqual(key('a', 'b'), key('c', 'd'));
  assert.throws(() => key('missing'), /ENOENT.*missing/);
});
