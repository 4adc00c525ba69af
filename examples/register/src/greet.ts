declare const __GREETING__: string;

export function greet(name: string): string {
  if (name === '') throw new Error('Nobody to greet');
  return `${__GREETING__}, ${name}`;
}
