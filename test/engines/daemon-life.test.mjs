import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'node:test';
import { bin } from '../cli/support.mjs';
import { daemonProject, isGone, listDaemons, posixOnly, stopDaemons, witness } from './daemon-support.mjs';
import { eventually, job, range } from './support.mjs';

const PRINT_PARENT = `console.log((await farm.transform(job('a' + process.pid))).metadata.parent)`;
const HOLD = { 'transformer.cjs': witness(`if (source.startsWith('hold')) await until('go')`) };
const startsIn = (log) => fs.readFileSync(log, 'utf8').match(/Started for/g).length;

function assertOneWarning(p, pattern) {
  assert.deepEqual(
    p.warnings.map(({ code }) => code),
    ['FARM_ENGINE'],
  );
  assert.match(p.warnings[0].message, pattern);
}

// The first two spend their time waiting for the product's own limits, so the rest run beside them.
describe("a daemon's life", { concurrency: 3 }, () => {
  test('a build whose turn never comes goes local, and those that wait for their own job stay', async (t) => {
    const p = daemonProject(t, HOLD);
    const options = { timeout: Infinity };
    const held = Promise.all(range(2).map(() => p.farm(options).transform(job('hold'))));
    await eventually(async () => (await listDaemons(p.root))[0]?.jobsPending === 2);
    assert.equal((await p.build(options)).metadata.parent, process.pid);
    p.write({ go: '' });
    for (const { metadata } of await held) assert.equal(metadata.parent, (await p.daemon()).pid);
    assertOneWarning(p, /another build has held its workers/);
  });

  test('a frozen daemon holds up no build, and the commands report it and kill it', posixOnly, async (t) => {
    const [p, other] = [daemonProject(t), daemonProject(t)];
    const farm = p.farm();
    const pids = (await Promise.all([farm.transform(job('a')), other.build()])).map(({ metadata }) => metadata.parent);
    assert.deepEqual(pids, [(await p.daemon()).pid, (await other.daemon()).pid]);
    for (const pid of pids) process.kill(pid, 'SIGSTOP');
    const [result, sync, status, stop] = await Promise.all([
      farm.transform(job('b')),
      p.node(p.script(`console.log(farm.transformSync(job('c')).code)`)),
      p.node([bin, 'daemon', 'status']),
      other.node([bin, 'daemon', 'stop']),
    ]).finally(() => process.kill(pids[0], 'SIGCONT'));
    assert.deepEqual([result.metadata.parent, sync.stdout], [process.pid, 'c\n']);
    assertOneWarning(p, /was silent/);
    assert.match(sync.stderr, /was silent/);
    assert.match(status.stdout, /does not answer/);
    assert.match(stop.stdout, new RegExp(`^Killed daemon ${pids[1]}`));
    await eventually(() => isGone(pids[1]));
  });

  test('ten clients at once get one daemon, also over the socket of a killed one, and exit without end()', async (t) => {
    const p = daemonProject(t);
    for (const starts of [1, 2]) {
      const clients = await Promise.all(range(10).map(() => p.node(p.script(PRINT_PARENT))));
      const { pid, log, workersStarted } = await p.daemon();
      assert.deepEqual(clients, Array(10).fill({ status: 0, stdout: `${pid}\n`, stderr: '' }));
      assert.deepEqual([startsIn(log), workersStarted], [starts, 1]);
      process.kill(pid, 'SIGKILL');
      await eventually(async () => (await listDaemons(p.root)).length === 0);
    }
  });

  test('a daemon killed mid-build costs one warning and no job, and its workers go with it', async (t) => {
    const p = daemonProject(t, HOLD);
    const farm = p.farm();
    const { worker, parent } = (await farm.transform(job('a'))).metadata;
    assert.equal(parent, (await p.daemon()).pid);
    const sources = range(50).map((index) => `hold ${index}`);
    const results = Promise.all(sources.map(async (source) => (await farm.transform(job(source))).code));
    await p.untilRun('hold 0');
    process.kill(parent, 'SIGKILL');
    await eventually(() => isGone(worker));
    p.write({ go: '' });
    assert.deepEqual(await results, sources);
    assertOneWarning(p, /has gone; see .*\.log/);
  });

  test('an idle daemon tears down and exits, and a client that is still there starts another', async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness('', `exports.teardown = () => fs.writeFileSync(at('down'), '');`),
    });
    const farm = p.farm({ idleTimeout: 100 });
    const first = (await farm.transform(job('a'))).metadata.parent;
    await eventually(() => isGone(first));
    assert.ok(p.exists('down'));
    const second = (await farm.transform(job('b'))).metadata.parent;
    assert.deepEqual([new Set([first, second, process.pid]).size, p.warnings], [3, []]);
    // Its teardown must not write into the project while that is being removed.
    await eventually(() => isGone(second));
  });

  test('a client that has not yet seen its daemon leave starts another without a warning', async (t) => {
    const p = daemonProject(t);
    const { stdout, stderr } = await p.node(
      p.script(`${PRINT_PARENT};
        require('node:child_process').execFileSync(process.execPath, [${JSON.stringify(bin)}, 'daemon', 'stop']);
        ${PRINT_PARENT}`),
    );
    const { pid, log } = await p.daemon();
    assert.deepEqual([stdout.split('\n')[1], stderr, startsIn(log)], [`${pid}`, '', 2]);
  });

  test('a client whose daemon comes and goes before it looks starts another without a warning', async (t) => {
    const p = daemonProject(t);
    await p.build();
    const { log } = await p.daemon();
    await stopDaemons(p.root);
    fs.rmSync(log);
    const { stdout, stderr } = await p.node(
      p.script(`const fs = require('node:fs');
        const log = ${JSON.stringify(log)};
        const result = farm.transform(job('a'));
        while (!fs.existsSync(log)) await new Promise(setImmediate);
        while (!fs.readFileSync(log, 'utf8').includes('Started'));
        require('node:child_process').execFileSync(process.execPath, [${JSON.stringify(bin)}, 'daemon', 'stop']);
        console.log((await result).metadata.parent);`),
    );
    assert.deepEqual([stdout, stderr, startsIn(log)], [`${(await p.daemon()).pid}\n`, '', 2]);
  });

  test(
    'a daemon whose socket is removed exits, and an old lock or a stray file stops no other',
    posixOnly,
    async (t) => {
      const p = daemonProject(t);
      await p.build();
      const { pid, socket, lock } = await p.daemon();
      fs.rmSync(socket);
      await eventually(() => isGone(pid));
      for (const file of [socket, lock]) fs.writeFileSync(file, '');
      fs.utimesSync(lock, 1, 1);
      assert.equal((await p.build()).metadata.parent, (await p.daemon()).pid);
      assert.deepEqual([fs.existsSync(lock), p.warnings], [false, []]);
    },
  );

  test('a daemon that cannot start costs one warning, and leaves no lock', async (t) => {
    const p = daemonProject(t);
    await p.build();
    const { log, lock } = await p.daemon();
    await stopDaemons(p.root);
    fs.rmSync(log);
    fs.mkdirSync(log);
    assert.deepEqual([(await p.build()).metadata.parent, fs.existsSync(lock)], [process.pid, false]);
    assertOneWarning(p, /could not start/);
  });

  test('a daemon that ends without having listened is not started again', posixOnly, async (t) => {
    const p = daemonProject(t, { 'quit.sh': '#!/bin/sh\necho started >>"$0.log"\n' });
    fs.chmodSync(p.at('quit.sh'), 0o755);
    const { stdout, stderr } = await p.node(
      p.script(`const { execPath } = process;
        process.execPath = ${JSON.stringify(p.at('quit.sh'))};
        farm.on('warning', ({ message }) => {
          process.execPath = execPath;
          console.error(message);
        });
        console.log((await farm.transform(job('a'))).metadata.parent === process.pid);`),
    );
    assert.deepEqual([stdout, p.read('quit.sh.log')], ['true\n', 'started\n']);
    assert.match(stderr, /could not start: exit code 0/);
  });

  test('other pool options get another daemon', async (t) => {
    const p = daemonProject(t, { 'transformer.cjs': witness('code = typeof gc') });
    const codes = [(await p.build()).code, (await p.build({ execArgv: ['--expose-gc'] })).code];
    assert.deepEqual([codes, (await listDaemons(p.root)).length], [['undefined', 'function'], 2]);
  });

  test('a folder that others could enter is not used, nor written to', posixOnly, async (t) => {
    const p = daemonProject(t);
    const folder = p.at(`transform-farm-${process.geteuid()}`);
    const open = () => fs.chmodSync(fs.mkdirSync(folder, { recursive: true }), 0o755);
    const cases = [
      [/is open to other users, with mode 755/, open],
      [/is a link/, () => fs.symlinkSync(fs.mkdtempSync(p.at('private-')), folder)],
    ];
    const foreign = () => {
      fs.mkdirSync(folder, 0o700);
      fs.chownSync(folder, 12345, 12345);
    };
    if (process.geteuid() === 0) cases.push([/belongs to another user/, foreign]);
    for (const [message, make] of cases) {
      make();
      // The project's own path may be too long for a socket.
      const short = fs.mkdtempSync('/tmp/tf-');
      p.defer(() => fs.rmSync(short, { recursive: true }));
      fs.symlinkSync(p.root, `${short}/t`);
      const code = `console.log((await farm.transform(job('a'))).metadata.parent === process.pid)`;
      const { stdout, stderr } = await p.node(p.script(code), { env: { TMPDIR: `${short}/t` } });
      assert.deepEqual([stdout, fs.readdirSync(folder)], ['true\n', []]);
      assert.match(stderr, message);
      fs.rmSync(folder, { recursive: true });
    }
  });

  test(
    'a temporary folder with a long path still gives a whole socket path in a private folder',
    posixOnly,
    async (t) => {
      const p = daemonProject(t);
      const env = { TMPDIR: p.at('long'.repeat(30)) };
      fs.mkdirSync(env.TMPDIR);
      const { stdout, stderr } = await p.node(p.script(PRINT_PARENT), { env });
      const [{ pid, socket, log }] = JSON.parse(
        (await p.node([bin, 'daemon', 'stop', '--json'], { env })).stdout,
      ).daemons;
      fs.rmSync(log);
      assert.deepEqual([stdout, stderr], [`${pid}\n`, '']);
      assert.ok(socket.length < 104);
      assert.equal(fs.statSync(path.dirname(socket)).mode & 0o777, 0o700);
    },
  );
});
