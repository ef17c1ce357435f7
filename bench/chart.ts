import type { Comparison } from "./peer/comparison.js";

const WIDTH = 760;
const MARGIN = 16;
const ROW = 46;
const TOP = 52;

/** A bar for each ratio, with a line where the two are level and a tick at each aim. */
export function chart(rows: readonly Comparison[]): string {
  const largest = Math.ceil(Math.max(...rows.map(({ ratio, aim = 0 }) => Math.max(ratio, aim))) + 0.4);
  const x = (ratio: number): string => (MARGIN + (ratio / largest) * (WIDTH - 2 * MARGIN)).toFixed(1);
  const height = TOP + rows.length * ROW + 24;
  const bars = rows.flatMap(({ name, ratio, aim }, i) => {
    const y = TOP + i * ROW;
    return [
      `<text x="${MARGIN}" y="${y + 12}">${name.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`,
      `<path d="M${MARGIN} ${y + 27}H${x(ratio)}" stroke="${ratio >= 1 ? "#1f6fb2" : "#c8641b"}" stroke-width="18"/>`,
      `<path d="M${x(1)} ${y + 16}v22" stroke="#222" stroke-dasharray="3 2"/>`,
      aim === undefined ? "" : `<path d="M${x(aim)} ${y + 16}v22" stroke="#222" stroke-width="2"/>`,
      `<text x="${MARGIN + 4}" y="${y + 32}" font-weight="bold" font-size="12" fill="#fff">${ratio.toFixed(2)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13" fill="#222">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="${MARGIN}" y="28" font-size="16" font-weight="bold">Speed of gktp over that of wolfSSL's assembly, one thread</text>`,
    ...bars.filter(Boolean),
    `<text x="${MARGIN}" y="${height - 10}" fill="#555">Dashed: level with wolfSSL. Solid: our aim. Orange: wolfSSL is faster.</text>`,
    "</svg>\n",
  ].join("\n");
}
