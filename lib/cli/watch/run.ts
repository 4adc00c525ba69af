import { setTimeout as delay } from 'node:timers/promises';
import type { BuildFlags } from '../build/command.js';
import { untilInterrupted } from '../interrupt.js';
import { Terminal } from '../terminal.js';
import { Rebuilder } from './rebuilder.js';
import { poll, watchEvents } from './watchers.js';

/** Long enough for the steps of one save, such as a rename and a write, to be seen together. */
const SETTLE_MS = 40;

/** `build --watch`. An event says only that it is time to look: what has changed is always read from the disk. */
export async function runWatch(patterns: readonly string[], flags: BuildFlags): Promise<void> {
  const terminal = new Terminal({ silent: Boolean(flags.quiet || flags.json) });
  const rebuilder = new Rebuilder(patterns, flags, terminal);
  let mustLook = false;
  let wake = (): void => {};
  const askToLook = (): void => {
    mustLook = true;
    wake();
  };
  const watchers = flags.poll
    ? poll(askToLook, flags.poll)
    : watchEvents(askToLook, (message) => rebuilder.warn('FARM_WATCH', message));

  await untilInterrupted(async (signal) => {
    signal.addEventListener('abort', () => {
      askToLook();
      void rebuilder.end({ force: true });
    });
    try {
      while (!signal.aborted) {
        mustLook = false;
        const reported = await rebuilder.update(signal);
        if (signal.aborted) break;
        // A watcher that has only now started has missed what happened since the scan.
        if (watchers.cover(rebuilder.interests) || rebuilder.hasDoubts) mustLook = true;
        if (reported) terminal.print('Watching for changes.');
        if (!mustLook) await new Promise<void>((resolve) => (wake = resolve));
        await delay(SETTLE_MS);
      }
    } finally {
      watchers.close();
      await rebuilder.end();
      terminal.clearProgress();
    }
  });
}
