import { taxRate } from './tax';

declare const __CURRENCY__: string;

export function price(net: number): string {
  if (net < 0) throw new RangeError('A price cannot be negative');
  return `${net * (1 + taxRate())} ${__CURRENCY__}`;
}
