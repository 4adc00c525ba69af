import { price } from './price';

jest.mock('./tax', () => ({ taxRate: () => 0.5 }));

test('adds tax', () => {
  expect(price(10)).toMatchInlineSnapshot(`"15 EUR"`);
});
