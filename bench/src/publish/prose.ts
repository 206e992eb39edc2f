/** The sentences of the docs that depend on the results. */
import { median } from '../metrics.js';
import { type Result, TITLES, valuesOf } from '../model.js';
import { against } from '../ratios.js';
import { disturbances } from '../report/markdown.js';
import { formatLead, LEAST_TIE, type Line, read, WORST } from './reading.js';
import type { Saved } from './saved.js';
import { TABLES, type Table } from './tables.js';

const LIST = new Intl.ListFormat('en-GB');

function wrap(text: string, indent = ''): string {
  return text
    .replace(/(.{1,98})(?: |$)/g, '$1\n')
    .trimEnd()
    .replaceAll('\n', `\n${indent}`);
}

export function setting(saved: Saved[]): string {
  const { hardware, versions } = saved[0].machine;
  const releases = new Set(saved.map(({ machine }) => machine.versions.Millrace.split(' ')[0]));
  const others = Object.entries(versions).filter(([name]) => name !== 'Millrace');
  const disturbed = disturbances(saved).length;
  const rated = saved.filter(({ workload }) => workload.metrics[0] === 'rate');
  const sentences = [
    `The figures are of Millrace ${LIST.format(releases)}, on one machine: ${hardware}.`,
    `It ran ${LIST.format(others.map((entry) => entry.join(' ')))}.`,
    noise(rated),
    disturbed > 0 && `Other work disturbed ${disturbed} of the ${saved.length} measurements.`,
    withoutUring(rated),
  ];
  return wrap(sentences.filter(Boolean).join(' '));
}

function noise(rated: Result[]): string | undefined {
  const spreads = rated
    .flatMap(({ rows }) => rows.filter(({ contender }) => contender === 'millrace'))
    .map((row) => valuesOf(row, 'rate'))
    .filter((rates) => rates.length > 1)
    .map((rates) => Math.max(...rates) / Math.min(...rates));
  if (spreads.length === 0) return undefined;
  return `The machine's speed drifts: Millrace's fastest round was typically ${formatLead(median(spreads))} its slowest.`;
}

function withoutUring(rated: Result[]): string | undefined {
  const shares = rated
    .map(({ rows }) => against(rows, 'rate', { contender: 'no-uring' }, 'millrace'))
    .filter(Number.isFinite);
  if (shares.length === 0) return undefined;
  const [least, usual, most] = [Math.min(...shares), median(shares), Math.max(...shares)];
  return (
    `Without io_uring, which many containers forbid, Millrace's rates were typically ` +
    `${formatLead(usual)} those shown, and ranged from ${formatLead(least)} to ${formatLead(most)}.`
  );
}

/** One sentence for each kind of work at which a peer is ahead, with the case where it is furthest. */
export function losses(results: Result[]): string {
  const tables = Object.values(TABLES);
  const kinds = new Set(tables.flatMap(({ loss }) => loss ?? []));
  const found = [...kinds].flatMap((say) =>
    tables
      .filter(({ loss }) => loss === say)
      .flatMap(casesOf)
      .flatMap((line) => {
        const reading = read(line, results);
        if (!reading || !(reading.lead() < LEAST_TIE)) return [];
        const peer = reading.bestPeer === 'ws' ? '`ws`' : TITLES[reading.bestPeer];
        const times = 1 / reading.lead([reading.bestPeer]);
        const where = line.title[0].toLowerCase() + line.title.slice(1);
        return [{ times, text: `- ${say(peer, formatLead(times))} (worst case: ${where}).` }];
      })
      .sort((a, b) => b.times - a.times)
      .slice(0, 1),
  );
  if (found.length === 0) return 'No peer is ahead in what was measured.';
  return found
    .sort((a, b) => b.times - a.times)
    .map(({ text }) => wrap(text, '  '))
    .join('\n');
}

function casesOf({ lines, overShapes }: Table): Line[] {
  if (!overShapes) return lines;
  return lines.map((it) => ({
    ...it,
    title: `${it.title}, least favourable feed`,
    variant: WORST,
  }));
}
