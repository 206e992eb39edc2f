import { ignore } from '../core/errors.js';

/** The promise that a backplane's `subscribe` returns. Its caller is free to ignore it. */
export class Confirmation {
  resolve: () => void = ignore;
  reject: (error: Error) => void = ignore;
  readonly promise = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  constructor() {
    this.promise.catch(ignore);
  }
}
