/** Panels of bars, each of which compares the rates of one workload. */
import { formatNumber } from '../metrics.js';
import { label, type Result, type Row } from '../model.js';
import { overallRows } from '../ratios.js';
import type { Machine } from './machine.js';

const MARGIN = 24;
const HEADER = 64;
const PANEL = { width: 400, spacing: 40, gap: 32 };
const BAR = { left: 120, longest: 208, height: 14, pitch: 20 };

// The chart paints its own background: an image follows the system's theme, which need not be the
// theme of the page around it.
const STYLE = `
  svg { --page: #ffffff; --ink: #1f2328; --soft: #59636e; --ours: #0969da; --peer: #a4adb8 }
  @media (prefers-color-scheme: dark) {
    svg { --page: #0d1117; --ink: #e6edf3; --soft: #9ba5b0; --ours: #4493f8; --peer: #5a6470 }
  }
  text { font: 13px system-ui, sans-serif; fill: var(--ink, #1f2328) }
  .page { fill: var(--page, #ffffff) }
  .title { font-size: 17px }
  .title, .name, .millrace text { font-weight: 600 }
  .soft { font-size: 12px; fill: var(--soft, #59636e) }
  g rect { fill: var(--peer, #a4adb8) }
  .millrace rect { fill: var(--ours, #0969da) }
  .no-uring rect { fill: var(--ours, #0969da); opacity: 0.55 }
  .bare rect { fill: none; stroke: var(--peer, #a4adb8) }`;

export interface Panel {
  title: string;
  rows: Row[];
}

/** A run's main workloads, or else all that it has with a rate. */
export function panelsOfRun(results: Result[]): Panel[] {
  const rated = results.filter(({ workload }) => workload.metrics[0] === 'rate');
  const headline = rated.filter(({ workload }) => workload.charted);
  return (headline.length > 0 ? headline : rated).map(({ workload, rows }) => ({
    title: workload.name,
    rows: workload.charted ? overallRows(rows) : rows,
  }));
}

export function chart(panels: Panel[], machine: Machine): string {
  const pitch = PANEL.spacing + BAR.pitch * Math.max(0, ...panels.map(({ rows }) => rows.length));
  const width = 2 * (MARGIN + PANEL.width) + PANEL.gap;
  const height = MARGIN + HEADER + Math.ceil(panels.length / 2) * pitch;
  const title = 'Messages per second of server CPU time';
  const setting = `${machine.hardware}, Node.js ${machine.versions['Node.js']}`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect class="page" width="${width}" height="${height}" rx="8"/>`,
    `<text class="title" x="${MARGIN}" y="34">${title}</text>`,
    `<text class="soft" x="${MARGIN}" y="54">Longer is better; each panel has its own scale. ${escapeXml(setting)}.</text>`,
    ...panels.flatMap((it, index) => panel(it, index, pitch)),
    '</svg>\n',
  ].join('\n');
}

function panel({ title, rows }: Panel, index: number, pitch: number): string[] {
  const x = MARGIN + (index % 2) * (PANEL.width + PANEL.gap);
  const y = MARGIN + HEADER + (index >> 1) * pitch;
  const highest = Math.max(1, ...rows.map(({ figures }) => figures.rate ?? 0));
  return [
    `<g transform="translate(${x} ${y})">`,
    `<text class="name">${escapeXml(title)}</text>`,
    ...rows.map((row, at) => bar(row, at, highest)),
    '</g>',
  ];
}

function bar(row: Row, index: number, highest: number): string {
  const { rate = 0 } = row.figures;
  const length = Math.max(1, Math.round((rate / highest) * BAR.longest));
  const top = 10 + index * BAR.pitch;
  const baseline = top + BAR.height - 2;
  return (
    `<g class="${row.contender}"><text y="${baseline}">${row.variant ?? label(row)}</text>` +
    `<rect x="${BAR.left}" y="${top}" width="${length}" height="${BAR.height}" rx="2"/>` +
    `<text x="${BAR.left + length + 6}" y="${baseline}">${row.failure ? 'failed' : formatNumber(rate)}</text></g>`
  );
}

function escapeXml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
