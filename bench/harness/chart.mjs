import { describeMachine, formatFigure } from './report.mjs';

const WIDTH = 760;
const MARGIN = 20;
const LINE = 20;
const BAR = 14;
/** Room after the longest bar, for its figure. */
const FIGURE_WIDTH = 140;
/** An SVG cannot wrap text or measure it, so this many characters are taken to fit, in any likely font. */
const LINE_LENGTH = 84;

// An image follows the reader's colour scheme, which need not be the page's. So the chart brings its own background.
const STYLE = `text{fill:#1f2328}.card{fill:#fff;stroke:#d1d9e0}.note{fill:#59636e}.spread{fill:none;stroke:#1f2328}
.ours{fill:#2f81f7}.peer{fill:#9198a1}.reference{fill:none;stroke:#818b98}
@media (prefers-color-scheme:dark){text{fill:#f0f6fc}.card{fill:#0d1117;stroke:#3d444d}.note{fill:#9198a1}.spread{stroke:#f0f6fc}.peer{fill:#656c76}}`;

/** One table as an SVG: a bar from zero to each row's median, and a line from its lowest run to its highest. */
export function drawChart({ name, title, unit = 'ms', rows }) {
  const longest = Math.max(...rows.map((row) => row.figure.max));
  const xOf = (value) => MARGIN + Math.round((Math.max(0, value) / (longest || 1)) * (WIDTH - MARGIN - FIGURE_WIDTH));
  const parts = [];
  let y = MARGIN / 2;
  const write = (words, attributes) => {
    for (const line of wrap(words)) {
      y += LINE;
      parts.push(`<text x="${MARGIN}" y="${y}" ${attributes}>${escapeText(line)}</text>`);
    }
  };

  write(`${name}: ${title}`, 'font-size="14" font-weight="600"');
  y += 6;
  for (const { name, role, figure } of rows) {
    const weight = `font-weight="${role === 'ours' ? 600 : 400}"`;
    write(name, weight);
    const [top, width] = [y + 6, Math.max(1, xOf(figure.median) - MARGIN)];
    const [low, high] = [xOf(figure.min), xOf(figure.max)];
    const kind = role === 'ours' || role === 'peer' ? role : 'reference';
    parts.push(
      `<rect class="${kind}" x="${MARGIN}" y="${top}" width="${width}" height="${BAR}" rx="2"/>`,
      ...(high > low ? [`<path class="spread" d="M${low} ${top + 3}v8m0 -4H${high}m0 -4v8"/>`] : []),
      `<text x="${high + 8}" y="${top + BAR - 2}" ${weight}>${escapeText(formatFigure(figure.median, unit))}</text>`,
    );
    y = top + BAR;
  }
  y += 8;
  const { rounds } = rows[0];
  const method = rounds === 1 ? 'One round' : `Median of ${rounds} rounds, with the lowest and highest`;
  write(`${unit.endsWith('/s') ? 'Longer' : 'Shorter'} is better. ${method}.`, 'class="note" font-size="12"');
  write(describeMachine(), 'class="note" font-size="12"');

  const height = y + MARGIN;
  const figures = rows.map((row) => `${row.name}: ${formatFigure(row.figure.median, unit)}`);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, 'Segoe UI', Helvetica, Arial, sans-serif" font-size="13">
<title>${escapeText(`${name}: ${title}`)}</title>
<desc>${escapeText(figures.join('; '))}</desc>
<style>${STYLE}</style>
<rect class="card" x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="6"/>
${parts.join('\n')}
</svg>
`;
}

function wrap(words) {
  const lines = words.match(new RegExp(`\\S.{0,${LINE_LENGTH - 1}}(?=\\s|$)|\\S{${LINE_LENGTH}}`, 'gu'));
  return lines ?? [];
}

/** XML has no way to write most control characters, or half of a surrogate pair. */
function escapeText(text) {
  return text.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, ' ').replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}
