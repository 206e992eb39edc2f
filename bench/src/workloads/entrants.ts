import type { Contender, Entrant, Round, Sample, Settings } from '../model.js';

export const LIBRARIES: Contender[] = ['millrace', 'ws', 'uws', 'bun'];
export const WITH_BARE: Contender[] = [...LIBRARIES, 'bare'];
export const WS_API: Contender[] = ['millrace', 'ws'];

export function each(
  contenders: Contender[],
  start: (contender: Contender, settings: Settings) => Promise<Round>,
): Entrant[] {
  return contenders.map((contender) => ({ contender, start: (it) => start(contender, it) }));
}

/** For measurements that need new processes in every round. */
export function eachAfresh(
  contenders: Contender[],
  run: (contender: Contender, settings: Settings) => Promise<Sample>,
): Entrant[] {
  return each(contenders, async (contender, settings) => () => run(contender, settings));
}
