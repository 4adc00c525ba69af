import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { project } from '../support/project.mjs';
import { describeApi, REPORT } from './api-report.mjs';

test('the public API is the one in api-report.txt, and has no `any`', () => {
  const api = describeApi();
  assert.equal(api, fs.readFileSync(REPORT, 'utf8'));
  assert.doesNotMatch(api, /\bany\b/);
});

test('the main entry loads no dependency, and nothing of the farm or the graph', async (t) => {
  const script = "require('transform-farm'); console.log(Object.keys(require.cache).join('\\n'))";
  const { stdout } = await project(t, {}, { link: ['transform-farm'] }).node(['-e', script]);
  assert.match(stdout, /dist.lib.index\.js/);
  assert.doesNotMatch(stdout, /node_modules|dist.lib.(farm|cache|graph|adapters|cli|engines)/);
});
