/** The blocks that a page can ask for. */
import { formatFigure } from '../metrics.js';
import { type Contender, type Result, TITLES } from '../model.js';
import { table } from '../report/table.js';
import { headline } from './headline.js';
import { losses, setting } from './prose.js';
import { formatLead, LEAST_TIE, PEERS, type Reading, read, WORST } from './reading.js';
import type { Saved } from './saved.js';
import { TABLES, type Table } from './tables.js';

const SHOWN: Contender[] = ['millrace', ...PEERS];

export function renderBlock(name: string, saved: Saved[]): string {
  if (name === 'setting') return setting(saved);
  if (name === 'headline') return headline(saved);
  if (name === 'losses') return losses(saved);
  if (!Object.hasOwn(TABLES, name)) {
    throw new Error(`A page asks for the block ${name}, which does not exist`);
  }
  return (TABLES[name].overShapes ? overShapes : besidePeers)(TABLES[name], saved);
}

function besidePeers({ heading, lines }: Table, results: Result[]): string {
  const cells = lines.map((line) => {
    const reading = read(line, results);
    if (!reading) return [line.title, 'not measured'];
    const figures = SHOWN.map((it) =>
      reading.hasFailed(it) ? 'failed' : formatFigure(reading.metric, reading.figure(it)),
    );
    return [line.title, ...figures, markLoss(reading, formatLead(reading.lead()))];
  });
  return table([heading, ...SHOWN.map((it) => TITLES[it]), 'Lead'], cells);
}

function overShapes({ heading, lines }: Table, results: Result[]): string {
  const cells = lines.map((line) => {
    const [mean, worst] = [read(line, results), read({ ...line, variant: WORST }, results)];
    if (!mean || !worst) return [line.title, 'not measured'];
    return [line.title, excess(mean), `${excess(worst)} (${worst.variants[0]})`];
  });
  return table([heading, 'Mean', 'Least favourable feed'], cells);
}

function excess(reading: Reading): string {
  const percent = Math.round(100 * (1 / reading.lead() - 1));
  if (Number.isNaN(percent)) return 'failed';
  return markLoss(reading, `${percent > 0 ? '+' : ''}${percent}%`);
}

function markLoss(reading: Reading, text: string): string {
  return reading.lead() < LEAST_TIE ? `**${text}**` : text;
}
