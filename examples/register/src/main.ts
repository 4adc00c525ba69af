import { greet } from './greet.ts';
import { shout } from './shout.cts';

const name: string = process.argv[2] ?? 'world';
console.log(shout(greet(name)));
