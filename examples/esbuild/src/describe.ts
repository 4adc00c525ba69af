export function describe(app?: { name: string }): string {
  const info = 'BUILD_INFO';
  return `${app?.name}: ${info}`;
}
