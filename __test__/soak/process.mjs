// What the server's process and the clients' have in common.

import { createHook } from 'node:async_hooks';
import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { countRings } from '../support/rings.mjs';
import { keepAccount } from './memory.mjs';

export const plan = JSON.parse(process.argv[2]);
export const isMillrace = plan.peer === 'millrace';
export const library = await import(isMillrace ? 'millrace-ws' : 'ws');
const engine = isMillrace ? (await import('../../dist/native/engine.js')).engine : undefined;

/** Node lists only the timers that keep a process alive. This also sees the others. */
const timers = new Set();
createHook({
  init: (id, type) => type === 'Timeout' && timers.add(id),
  destroy: (id) => timers.delete(id),
}).enable();

const countDescriptors = () => (existsSync('/dev/fd') ? readdirSync('/dev/fd').length : 0);
/** The poller keeps one descriptor for the life of its thread, and so does a ring if it opens. */
const allowedDescriptors = countDescriptors() + (isMillrace ? 1 : 0);
const ringsAtStart = countRings();

/** Loading the library opens a session of its own. */
const nativeAtStart = engine?.census();

let closeAccount;
let memory;

const faults = [];

export function fault(description) {
  if (faults.length < 10) faults.push(description);
}

/** Calls `action` this many times a second, and returns the function that stops it. */
export function repeat(perSecond, action) {
  let turn = 0;
  const timer = setInterval(() => {
    for (let count = 0; count < perSecond / 10; count++) action(turn++);
  }, 100);
  return () => clearInterval(timer);
}

export function beginSampling() {
  closeAccount = keepAccount(plan, engine);
}

export function endSampling() {
  memory = closeAccount();
}

/** Tells the runner how it went, once every connection has closed. */
export async function report(counts) {
  await sleep(1500);
  // The end of a timer is reported a turn later.
  await new Promise(setImmediate);
  const [sessions, audiences, channels, stagedBytes] =
    engine === undefined
      ? []
      : ['sessions', 'audiences', 'channels', 'staged'].map(
          (name) => engine.census()[name] - nativeAtStart[name],
        );
  const ring = isMillrace && countRings() > ringsAtStart ? 1 : 0;
  const descriptors = Math.max(0, countDescriptors() - allowedDescriptors - ring);
  const left = { descriptors, timers: timers.size, sessions, audiences, channels, stagedBytes };
  const { user, system } = process.cpuUsage();
  process.send({ counts, faults, memory, left, cpuSeconds: (user + system) / 1e6 });
  process.off('disconnect', abandon).disconnect();
}

function abandon() {
  process.exit(1);
}

process.on('disconnect', abandon);
