import { describe } from './describe.ts';

console.log(describe({ name: 'example' }));
