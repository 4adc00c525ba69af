// A target is { label, value, unit, must, aim }, and `atMost` when a lower value is better. Either bound may be left out.

/** How many times faster our row is than the best peer's, by their medians. */
export function againstBestPeer(rows, { must, aim, higherIsFaster = false }) {
  const speed = (row) => (higherIsFaster ? row.figure.median : 1 / row.figure.median);
  const fastest = (role) => rows.filter((row) => row.role === role).sort((a, b) => speed(b) - speed(a))[0];
  const peer = fastest('peer');
  return { label: `speed against ${peer.name}`, value: speed(fastest('ours')) / speed(peer), unit: 'x', must, aim };
}

export function judge({ value, must, aim, atMost }) {
  const reaches = (bound) => (atMost ? value <= bound : value >= bound);
  if (must !== undefined && !reaches(must)) return 'MISSED';
  if (aim !== undefined && reaches(aim)) return 'aim met';
  if (must !== undefined) return 'met';
  return aim === undefined ? '' : 'short of aim';
}
