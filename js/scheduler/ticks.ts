// Node runs ticks and microtasks when a call from native code returns, and between two timers. The
// second way costs much less, so the reads of a turn use it too.

import { reportUncaught } from '../native/engine.js';
import { realProcess } from './clock.js';

const { _tickCallback: runNextTicks } = realProcess as { _tickCallback?: () => void };

/** It is false under `--pending-deprecation`, where Node wraps the function in a warning. */
export const CAN_RUN_TICKS: boolean = runNextTicks?.name === 'runNextTicks';

/** Only for code that the event loop called, with no code of the application's on the stack. */
export function runTicks(): void {
  try {
    runNextTicks?.();
  } catch (error) {
    // Thrown on, it would leave the tick's async context open, for which Node ends the process.
    reportUncaught(error);
  }
}
