/** Holds results to their floors and goals. */
import type { Contender, Result, Target } from '../model.js';

/** Without io_uring, Millrace must reach this much of a floor. */
const SHARE_WITHOUT_URING = 0.9;

export type Verdict = 'met' | 'MISSED' | 'not judged';

export interface Check {
  limit: number;
  verdict: Verdict;
}

/** What one build of Millrace reached. */
export interface Standing {
  value: number;
  floor?: Check;
  goal?: Check;
}

export interface Judgement extends Pick<Target, 'what' | 'bound' | 'unit'> {
  workload: string;
  millrace: Standing;
  withoutUring?: Standing;
  baseline?: Standing;
}

export function judge({ workload, rows }: Result): Judgement[] {
  return workload.targets.map(({ what, bound, unit, floor, goal, withoutUring, value }) => {
    function standing(subject: Contender, floor?: number, goal?: number): Standing {
      const reached = value(rows, subject);
      return {
        value: reached,
        floor: check(reached, bound, floor),
        goal: check(reached, bound, goal),
      };
    }
    const ran = (contender: Contender): boolean => rows.some((it) => it.contender === contender);
    return {
      workload: workload.name,
      what,
      bound,
      unit,
      millrace: standing('millrace', floor, goal),
      withoutUring:
        withoutUring && ran('no-uring')
          ? standing('no-uring', floor && floor * SHARE_WITHOUT_URING)
          : undefined,
      baseline: ran('baseline') ? standing('baseline') : undefined,
    };
  });
}

function check(value: number, bound: Target['bound'], limit?: number): Check | undefined {
  if (limit === undefined) return undefined;
  if (Number.isNaN(value)) return { limit, verdict: 'not judged' };
  return {
    limit,
    verdict: (bound === 'at least' ? value >= limit : value <= limit) ? 'met' : 'MISSED',
  };
}

export function countFloors(judged: Judgement[]): { met: number; missed: number; open: number } {
  const standings = judged.flatMap(({ millrace, withoutUring }) => [millrace, withoutUring]);
  const count = (verdict: Verdict): number =>
    standings.filter((it) => it?.floor?.verdict === verdict).length;
  return { met: count('met'), missed: count('MISSED'), open: count('not judged') };
}
