/** A program's side of the conversation with the harness. */
import { createInterface } from 'node:readline';
import type { Events } from '../processes/child.js';

export function readConfig<Config>(): Config {
  return JSON.parse(process.argv[2]);
}

export function emit<Name extends keyof Events>(event: Name, fields: Events[Name]): void {
  console.log(JSON.stringify({ event, ...fields }));
}

/** Exits in the ordinary way when the harness is done, so that `--cpu-prof` writes its file. */
export function followHarness(onLine: (line: string) => void = () => {}): void {
  createInterface(process.stdin)
    .on('line', onLine)
    .on('close', () => process.exit());
}
