export function greet({ name, ...rest }) {
  return `Hello, ${name ?? 'world'} (${Object.keys(rest)}, ${__STAMP__})`;
}
