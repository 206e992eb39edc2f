/** A process pinned to its CPUs that prints events as lines of JSON and ends when its input does. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Figures, Settings } from '../model.js';
import { RESULTS } from '../paths.js';
import { CPUS } from './proc.js';

export interface Events {
  listening: { port: number; pid: number };
  checkpoint: { name: string };
  result: { figures: Figures; note?: string };
}

type Event = { [Name in keyof Events]: { event: Name } & Events[Name] }[keyof Events];

/** Enough for a profiler to write its file. */
const EXIT_PATIENCE = 30_000;
const running = new Set<Child>();

export class Child {
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string>;
  readonly #closed: Promise<void>;
  #errors = '';

  constructor(cpus: string, command: string[]) {
    // Profiles are written to the working directory.
    this.#process = spawn('taskset', ['--cpu-list', cpus, ...command], { cwd: RESULTS });
    this.#lines = createInterface(this.#process.stdout)[Symbol.asyncIterator]();
    this.#closed = new Promise((resolve) => this.#process.on('close', () => resolve()));
    this.#process.on('error', (error) => this.#complain(error.message));
    this.#process.stderr.on('data', (chunk) => this.#complain(String(chunk)));
    // A write to a process that has died is reported by the next read.
    this.#process.stdin.on('error', () => {});
    running.add(this);
  }

  #complain(text: string): void {
    this.#errors = (this.#errors + text).slice(-4000);
  }

  send(line: string): void {
    this.#process.stdin.write(`${line}\n`);
  }

  async next(): Promise<Event> {
    for (;;) {
      const { done, value } = await this.#lines.next();
      if (done) break;
      if (value.startsWith('{')) return JSON.parse(value);
      console.log(value);
    }
    await this.stop();
    const { exitCode, signalCode } = this.#process;
    throw new Error(this.#errors.trim() || `A process ended with ${signalCode ?? exitCode}`);
  }

  async expect<Name extends keyof Events>(name: Name): Promise<Events[Name]> {
    const { event, ...fields } = await this.next();
    if (event !== name) throw new Error(`Expected the event ${name}, not ${event}`);
    return fields as Events[Name];
  }

  /** Resolves to what the process wrote to its standard error. */
  async stop(): Promise<string> {
    this.#process.stdin.end();
    const timer = setTimeout(() => this.#process.kill('SIGKILL'), EXIT_PATIENCE);
    await this.#closed;
    clearTimeout(timer);
    running.delete(this);
    return this.#errors;
  }
}

/**
 * Ends the processes that `task` started once it is over, and shows what they complained of, such
 * as the stack of a crash.
 */
export async function withChildren<T>(task: () => Promise<T>): Promise<T> {
  const older = new Set(running);
  try {
    return await task();
  } finally {
    // Newest first, so that a client does not see its server go.
    for (const child of [...running].reverse()) {
      if (!older.has(child)) process.stderr.write(await child.stop());
    }
  }
}

/** Starts the process whose figures count, under the user's wrapper if there is one. */
export function startMeasured(command: string[], { wrap }: Settings, cpus = CPUS.measured): Child {
  const wrapper = wrap ? ['sh', '-c', `exec ${wrap} "$@"`, 'sh'] : [];
  return new Child(cpus, [...wrapper, ...command]);
}
