import { fileURLToPath } from 'node:url';
import { race } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/pool.cjs', import.meta.url));
const PEERS = { process: ['jest-worker', 'tinypool'], thread: ['jest-worker', 'tinypool', 'piscina'] };
const SCENARIOS = {
  tiny: { title: '10,000 tiny calls at once', calls: 10_000, must: 3, aim: { process: 5, thread: 6 } },
  strings: { title: '10 KB strings, there and back', calls: 5000, must: 1, aim: 2 },
  buffers: { title: '1 MB Buffers, there and back', calls: 200, must: 1, aim: 2 },
  serial: { title: 'one call at a time', calls: 5000, must: 0.8, aim: 1 },
  first: { title: 'from loading the library to the first result', must: 0.8, aim: 1, unit: 'ms' },
  // All pools wait for the same work here, so "level" allows for the noise of 2%.
  uneven: { title: 'jobs of 1 ms to 1 s, shuffled', calls: 100, must: 0.98 },
};

export default async function* pool({ rounds, workers = 2 }) {
  const contestant = (library, settings, name = library) => ({
    name,
    role: library === 'transform-farm' ? 'ours' : 'peer',
    script,
    args: [JSON.stringify({ library, workers, ...settings })],
  });

  for (const [scenario, { title, calls, must, aim, unit = 'calls/s' }] of Object.entries(SCENARIOS)) {
    for (const [runtime, peers] of Object.entries(PEERS)) {
      const contestants = ['transform-farm', ...peers].map((library) =>
        contestant(library, { runtime, scenario, calls }),
      );
      const rows = await race(contestants, { rounds, figure: (run) => run.report.figure });
      const target = againstBestPeer(rows, { must, aim: aim?.[runtime] ?? aim, higherIsFaster: unit !== 'ms' });
      const label = `${scenario}, ${runtime}: ${target.label}`;
      yield { title: `${title}; ${workers} workers, each a ${runtime}`, rows, unit, targets: [{ ...target, label }] };
    }
  }

  const bounded = (calls) =>
    contestant(
      'transform-farm',
      { runtime: 'process', scenario: 'bounded', calls },
      `${calls.toLocaleString('en')} calls`,
    );
  const rows = await race([bounded(200_000), bounded(1_000_000)], { rounds: 1 });
  const growth = rows[1].peakBytes.median / rows[0].peakBytes.median;
  yield {
    title: 'calls through a queue bounded at 1,000',
    rows,
    targets: [
      { label: "parent's peak memory, for five times the calls", value: growth, unit: 'x', must: 1.25, atMost: true },
    ],
  };
}
