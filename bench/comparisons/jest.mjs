import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { checkCount, checkOutput } from '../harness/builders.mjs';
import { createProject, listFiles, repo } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const TEST_FILES = 8;

// Serves what babel-jest gave on a first, untimed run. With no key of its own, it is keyed by Jest.
const PASS_THROUGH = `
const fs = require('node:fs');
exports.process = (source, filename, context) => {
  const file = filename + '.result';
  if (fs.existsSync(file)) return JSON.parse(fs.readFileSync(file, 'utf8'));
  const result = require(${JSON.stringify(path.join(repo, 'node_modules/babel-jest'))}).createTransformer().process(source, filename, context);
  fs.writeFileSync(file, JSON.stringify(result));
  return result;
};`;

export default async function* jest({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  addTests(project);
  project.write('pass-through.js', PASS_THROUGH);

  let expected;
  const contestant = (name, role, id, transformer) => {
    const cacheDirectory = project.at(`node_modules/.jest/${id}`);
    const config = { cacheDirectory, transform: { '\\.[jt]s$': transformer }, roots: ['src', 'test'], watchman: false };
    project.write(`jest.${id}.json`, JSON.stringify(config));
    return {
      name,
      role,
      script: path.join(repo, 'node_modules/jest/bin/jest.js'),
      // A memory limit keeps Jest from moving a run that it remembers as quick into its own process.
      args: [`--config=jest.${id}.json`, `--maxWorkers=${workers}`, '--workerIdleMemoryLimit=8GB', '--silent'],
      cwd: project.root,
      clear: () => fs.rmSync(cacheDirectory, { recursive: true, force: true }),
      check(run) {
        const checksums = checksumsIn(cacheDirectory);
        checkCount(run, 'transformed files', Object.keys(checksums).length, project.files.length + TEST_FILES);
        expected ??= checksums;
        checkOutput(run, checksums, expected);
      },
    };
  };
  const ours = contestant('transform-farm', 'ours', 'ours', path.join(repo, 'dist/lib/adapters/jest/index.js'));
  const peer = contestant('babel-jest', 'peer', 'peer', 'babel-jest');
  const limit = contestant('limit: precomputed results', 'reference', 'limit', project.at('pass-through.js'));
  const cold = (entry) => ({ ...entry, before: entry.clear });
  // What it precomputes is babel-jest's, and so is what every run must give.
  await runOnce(limit);

  const title = `Jest, ${workers} workers, ${TEST_FILES} test files that load ${project.description}`;
  const clearBoth = () => [ours.clear(), project.clearCaches()];
  const coldRows = await race([{ ...ours, before: clearBoth }, cold(peer), cold(limit)], { rounds });
  yield { title: `${title}; cold`, rows: coldRows, targets: [againstBestPeer(coldRows, { must: 0.95 })] };

  const rows = await race([ours, peer, limit], { rounds });
  const overLimit = rows[0].figure.median / rows[2].figure.median;
  yield {
    title: `${title}; warm`,
    rows,
    targets: [
      againstBestPeer(rows, { must: 1 }),
      { label: 'time against the limit', value: overLimit, unit: 'x', must: 1.1, atMost: true },
    ],
  };
}

/** Each test file loads a slice of the corpus. Some modules throw: they want a browser, or `--files` left their imports out. */
function addTests(project) {
  const size = Math.ceil(project.files.length / TEST_FILES);
  for (let index = 0; index < TEST_FILES; index++) {
    const slice = JSON.stringify(project.files.slice(index * size, (index + 1) * size));
    const body = `for (const file of ${slice}) try { require('../' + file); } catch {}`;
    project.write(`test/${index}.test.js`, `${body}\ntest('slice ${index}', () => {});`);
  }
}

/** The code and the map of each file in Jest's cache, by content, since the names hold each transformer's own keys. */
function checksumsIn(folder) {
  const maps = listFiles(folder).filter((file) => /^jest-transform-cache.*\.map$/.test(file));
  const digest = (map) =>
    createHash('sha1')
      .update(fs.readFileSync(path.join(folder, map)))
      .update(fs.readFileSync(path.join(folder, map.slice(0, -'.map'.length))))
      .digest('hex');
  const names = maps.map((map) => `${path.basename(map).replace(/_\w{32}\.map$/, '')} ${digest(map)}`).sort();
  // Two folders may hold the same file.
  return Object.fromEntries(names.map((name, index) => [`${name} ${index - names.indexOf(name)}`, true]));
}
