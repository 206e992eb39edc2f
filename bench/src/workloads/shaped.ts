/** What the workloads that run once for each shape of feed have in common. */
import { writeScript } from '../feeds/script.js';
import { SHAPE_NAMES, type ShapeName } from '../feeds/shapes.js';
import { streams } from '../feeds/streams.js';
import { isHigherBetter, type Metric } from '../metrics.js';
import type { Entrant, Target } from '../model.js';
import { againstEach, type Reference } from '../ratios.js';
import { type Limits, relative } from './targets.js';

/** The file of the generator's script, and how many of a stream's messages fill a window. */
export type WriteStreams = () => { file: string; filling: number };

/** The entrants for each shape, with one symbol and with 50. */
export function forEachShape(entrants: (write: WriteStreams) => Entrant[]): Entrant[] {
  function of(shape: ShapeName, symbols: number): Entrant[] {
    const variant = `${shape}, ${symbols} ${symbols > 1 ? 'symbols' : 'symbol'}`;
    const write: WriteStreams = () => {
      const { script, filling } = streams(shape, symbols);
      return { file: writeScript(script), filling };
    };
    return entrants(write).map((entrant) => ({ ...entrant, variant }));
  }
  return SHAPE_NAMES.flatMap((shape) => [...of(shape, 1), ...of(shape, 50)]);
}

/** Holds the geometric mean of the shapes' ratios to `mean`, and the worst of them to `worst`. */
export function overShapes(metric: Metric, to: Reference, mean: Limits, worst: Limits): Target[] {
  const isRate = isHigherBetter(metric);
  const target = {
    ...relative(isRate ? 'at least' : 'at most', metric, to, {}),
    withoutUring: isRate,
  };
  const worse = isRate ? Math.min : Math.max;
  return [
    { ...target, what: `${target.what}, mean`, ...mean },
    {
      ...target,
      what: `${target.what}, worst shape`,
      ...worst,
      value: (rows, contender) => worse(...againstEach(rows, metric, contender, to)),
    },
  ];
}
