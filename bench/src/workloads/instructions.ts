/**
 * The instructions that a server runs for a fixed amount of work, counted by callgrind. They show a
 * change of a few percent, which a clock on a shared machine cannot. The kernel's are left out.
 */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compose } from '../feeds/compose.js';
import { writeScript } from '../feeds/script.js';
import { streams } from '../feeds/streams.js';
import type { Contender, Sample, Settings, Workload } from '../model.js';
import { RESULTS } from '../paths.js';
import { runLoad } from '../processes/load.js';
import { BOTH_CPUS } from '../processes/proc.js';
import { startServer } from '../processes/server.js';
import { BUILDS, eachAfresh } from './entrants.js';
import { echoing, type Setup } from './timed.js';

/** V8 then compiles and collects on the one thread, at the same points in every run. */
const REPEATABLE = ['--predictable', '--predictable-gc-schedule'];

async function count(
  name: string,
  contender: Contender,
  setup: Setup,
  settings: Settings,
): Promise<Sample> {
  const profile = `${name}.${contender}.callgrind`;
  const wrap = `valgrind -q --tool=callgrind --trace-children=yes --instr-atstart=no --callgrind-out-file=${profile}`;
  const nodeFlags = [...REPEATABLE, ...settings.nodeFlags];
  const server = await startServer(
    contender,
    { ...setup.server, cpus: BOTH_CPUS },
    { ...settings, wrap, nodeFlags },
  );
  const tell = (...words: string[]) =>
    promisify(execFile)('vgdb', [`--pid=${server.pid}`, ...words]);
  const { messages = Number.NaN } = await runLoad(
    setup.job,
    { ...server.load, ...setup.load, sleeps: true },
    { start: () => tell('instrumentation', 'on'), end: () => tell('dump') },
  );
  const total = readFileSync(join(RESULTS, `${profile}.1`), 'latin1').match(/^totals: (\d+)/m);
  if (!total) throw new Error(`callgrind wrote no total to ${profile}.1`);
  return { figures: { instructions: Number(total[1]) / messages, messages } };
}

function counted(name: string, what: string, setup: (settings: Settings) => Setup): Workload {
  return {
    name: `instructions-${name}`,
    what,
    entrants: eachAfresh(BUILDS, (it, settings) => count(name, it, setup(settings), settings)),
    metrics: ['instructions', 'messages'],
    targets: [],
    rounds: 1,
    untimed: true,
    onRequest: true,
  };
}

function echoes(burst: number, count: number, deflate = false): (settings: Settings) => Setup {
  return ({ variation: { shape = 'kraken-book' } }) => {
    const file = deflate ? writeScript(streams(shape, 50).script) : undefined;
    const load = { connections: 50, burst, count, warmUpCount: count, file };
    return { ...echoing({ deflate }, load), job: 'echo-counted' };
  };
}

function publishes(deflate: boolean, perTopic: number): (settings: Settings) => Setup {
  return ({ variation }) => {
    const script = compose({
      shape: 'kraken-book',
      delivery: 'publish',
      subscribers: 10 * perTopic,
      weighed: 1,
      topicsEach: 50,
      perTopic,
      symbols: 1,
      length: perTopic > 10 ? 500 : 3000,
      ...variation,
    });
    // The first half lets V8 compile what is hot.
    const weighFrom = Math.max(script.weighFrom, Math.floor(script.messages.length / 2));
    const load = { file: writeScript({ ...script, weighFrom }), burst: 100, sendPlain: true };
    return { job: 'script-counted', server: { mode: 'relay', deflate }, load };
  };
}

export const INSTRUCTIONS: Workload[] = [
  counted('echo', '50 connections, 1 tick in flight each', echoes(1, 600)),
  counted('burst', '50 connections, 16 ticks per write', echoes(16, 3200)),
  counted('deflate', 'An echo with deflate, of a feed with 50 symbols', echoes(1, 600, true)),
  counted('publish', 'Plain publishes, each to 2 subscribers', publishes(false, 2)),
  counted('wide', 'Deflate, 50 of 500 topics each, 30 subscribers a topic', publishes(true, 30)),
];
