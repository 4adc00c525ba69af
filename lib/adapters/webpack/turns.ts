const waiting: (() => void)[] = [];

/**
 * Lets one caller go on in each turn of the event loop. webpack parses a module as soon as it has the code, so many
 * results in a row would keep the pool from hearing its workers, and them idle, until all were parsed.
 */
export function takeTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(releaseNext);
  });
}

function releaseNext(): void {
  waiting.shift()?.();
  if (waiting.length > 0) setImmediate(releaseNext);
}
