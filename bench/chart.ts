import type { Comparison } from "./comparison.js";

const WIDTH = 760;
const MARGIN = 16;
const ROW = 46;
const TOP = 52;

/** A bar for each ratio, with a line where the two are level. */
export function chart(rows: readonly Comparison[]): string {
  const largest = Math.ceil(Math.max(...rows.map(({ ratio }) => ratio)) * 1.1);
  const x = (ratio: number): string => (MARGIN + (ratio / largest) * (WIDTH - 2 * MARGIN)).toFixed(1);
  const height = TOP + rows.length * ROW + 24;
  const bars = rows.flatMap(({ name, ratio }, i) => {
    const y = TOP + i * ROW;
    return [
      `<text x="${MARGIN}" y="${y + 12}">${name.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`,
      `<path d="M${MARGIN} ${y + 27}H${x(ratio)}" stroke="${ratio >= 1 ? "#1f6fb2" : "#c8641b"}" stroke-width="18"/>`,
      `<path d="M${x(1)} ${y + 16}v22" stroke="#222" stroke-dasharray="3 2"/>`,
      `<text x="${Number(x(Math.max(ratio, 1))) + 6}" y="${y + 32}" font-weight="bold" font-size="12">${ratio.toFixed(2)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13" fill="#222">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="${MARGIN}" y="28" font-size="16" font-weight="bold">Speed of gktp over that of wolfSSL's assembly, one thread</text>`,
    ...bars,
    `<text x="${MARGIN}" y="${height - 10}" fill="#555">Dashed: level with wolfSSL. Orange: wolfSSL is faster.</text>`,
    "</svg>\n",
  ].join("\n");
}
