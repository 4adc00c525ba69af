import { greet } from './greet.js';

const defaults = { mood: 'glad' };
console.log(greet({ ...defaults, name: 'farm' }));
