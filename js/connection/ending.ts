import type { ClosingTimer } from './limits/closing-timer.js';
import { CLOSED, CLOSING } from './states.js';

/**
 * A connection is open until it has one of these, which is the only place for an error. So nobody
 * can hear of a failure and still find the connection open.
 */
export class Ending {
  state: typeof CLOSING | typeof CLOSED = CLOSING;
  /** It runs while the end depends on the peer. */
  timer: ClosingTimer | undefined = undefined;
  private hasEmitted = false;

  /** `cause` is the first thing that went wrong. An orderly end has none. */
  constructor(public cause: Error | undefined) {}

  get isComplete(): boolean {
    return this.state === CLOSED;
  }

  stopTimer(): void {
    this.timer?.stop();
    this.timer = undefined;
  }

  /** Returns true once, since a connection has at most one `error` event, and none after `close`. */
  claimErrorEvent(): boolean {
    const isFree = !this.hasEmitted && !this.isComplete;
    this.hasEmitted = true;
    return isFree;
  }
}

/** The close frames that have passed. */
export interface CloseFrames {
  readonly isSent: boolean;
  readonly isReceived: boolean;
  /** The peer's code and reason. */
  readonly code: number;
  readonly reason: Buffer | undefined;
}

export const NO_CLOSE_FRAMES: CloseFrames = {
  isSent: false,
  isReceived: false,
  code: 1006,
  reason: undefined,
};
