import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE = 60_000;

/** Polls until `check` gives something truthy, and returns it. The deadline only ends a hang. */
export async function until(what, check) {
  const deadline = Date.now() + PATIENCE;
  while (Date.now() < deadline) {
    const result = await check();
    if (result) return result;
    await sleep(20);
  }
  throw new Error(`Gave up waiting for ${what}`);
}
