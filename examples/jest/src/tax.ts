export function taxRate(): number {
  return 0.2;
}
