/** A Markdown table without its empty columns, padded so that it also reads well in a terminal. */
export function table(titles: string[], lines: string[][]): string {
  const columns = [...titles.keys()].filter((at) => at === 0 || lines.some((line) => line[at]));
  const widths = titles.map((_, at) =>
    Math.max(...[titles, ...lines].map((it) => it[at]?.length ?? 0)),
  );
  return [titles, widths.map((width) => '-'.repeat(width)), ...lines]
    .map((cells) => `| ${columns.map((at) => (cells[at] ?? '').padEnd(widths[at])).join(' | ')} |`)
    .join('\n');
}
