// More subscribers, in a process of their own so that the server's figures are its own.

import { fork } from 'node:child_process';

export const MOST_CROWD = 2000;
const STEP = 250;

export class Crowd {
  url = '';
  size = 0;
  /** @type {import('node:child_process').ChildProcess | undefined} */
  #child;

  add() {
    this.size = Math.min(this.size + STEP, MOST_CROWD);
    this.#child ??= this.#start();
    this.#child.send(this.size);
  }

  remove() {
    this.#child?.kill();
    this.#child = undefined;
    this.size = 0;
  }

  #start() {
    const child = fork(new URL('crowd-process.mjs', import.meta.url), [this.url]);
    const forget = () => this.#child === child && this.remove();
    return child.on('error', forget).on('exit', forget);
  }
}
