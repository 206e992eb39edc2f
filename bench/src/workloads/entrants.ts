import type { Contender, Entrant, Round, Sample, Settings } from '../model.js';

/** The command line removes the baseline unless it names one. */
export const BUILDS: Contender[] = ['millrace', 'baseline'];
export const WS_API: Contender[] = [...BUILDS, 'ws'];
export const LIBRARIES: Contender[] = [...WS_API, 'uws', 'bun'];
export const WITH_BARE: Contender[] = [...LIBRARIES, 'bare'];

/** Adds Millrace without io_uring, as every workload that judges a rate does. */
export function withoutUringToo(contenders: Contender[]): Contender[] {
  return contenders.flatMap((it) => (it === 'millrace' ? [it, 'no-uring'] : [it]));
}

export function each(
  contenders: Contender[],
  start: (contender: Contender, settings: Settings) => Promise<Round>,
  variant?: string,
): Entrant[] {
  return contenders.map((contender) => ({
    contender,
    variant,
    start: (it) => start(contender, it),
  }));
}

/** For measurements that need new processes in every round. */
export function eachAfresh(
  contenders: Contender[],
  run: (contender: Contender, settings: Settings) => Promise<Sample>,
  variant?: string,
): Entrant[] {
  return each(contenders, async (contender, settings) => () => run(contender, settings), variant);
}
