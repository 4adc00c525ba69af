import { expect, test } from 'vitest';
import { greet } from './greet.js';

test('the greeting is stamped', () => {
  expect(greet({ mood: 'glad' })).toBe('Hello, world (mood, first)');
});
