// More subscribers, in a process of their own so that the server's figures are its own.

import { fork } from 'node:child_process';

export const MOST_CROWD = 2000;

export class Crowd {
  url = '';
  size = 0;
  /** @type {import('node:child_process').ChildProcess | undefined} */
  #child;

  /** @param {number} size The crowd only grows, until a size of 0 ends it. */
  resize(size) {
    if (size === 0) {
      this.#child?.kill();
      this.#child = undefined;
      this.size = 0;
    } else {
      this.size = Math.min(Math.max(size, this.size), MOST_CROWD);
      this.#child ??= this.#start();
      this.#child.send(this.size);
    }
  }

  #start() {
    const child = fork(new URL('crowd-process.mjs', import.meta.url), [this.url]);
    const forget = () => this.#child === child && this.resize(0);
    return child.on('error', forget).on('exit', forget);
  }
}
