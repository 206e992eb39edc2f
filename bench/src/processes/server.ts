/** Starts a contender's server. */
import type { Contender, Figures, Settings } from '../model.js';
import type { Query, ServerConfig } from '../programs/servers/shared.js';
import { startMeasured } from './child.js';
import { type LoadOptions, loadCommand, makeFile } from './load.js';
import { programOf } from './program.js';

export interface ServerSetup extends Omit<ServerConfig, 'certificate' | 'level'> {
  tls?: boolean;
  /** Where the server may run, if not on the one measured CPU. */
  cpus?: string;
}

export interface Server {
  pid: number;
  /** What the generator must know to load this server. */
  load: LoadOptions;
  ask(query: Query): Promise<Figures>;
}

export async function startServer(
  contender: Contender,
  { tls, cpus, ...setup }: ServerSetup,
  settings: Settings,
): Promise<Server> {
  const { level, seconds, warmUp } = settings;
  const certificate = tls ? await makeFile('certificate') : undefined;
  const config: ServerConfig = { ...setup, certificate, level };
  const child = startMeasured(command(contender, config, settings), settings, cpus);
  const { port, pid } = await child.expect('listening');
  return {
    pid,
    load: { port, pid, seconds, warmUp, deflate: config.deflate, certificate },
    async ask(query: Query): Promise<Figures> {
      child.send(query);
      return (await child.expect('result')).figures;
    },
  };
}

function command(contender: Contender, config: ServerConfig, settings: Settings): string[] {
  if (contender === 'bare') return loadCommand('bare', { publish: config.mode !== 'echo' });
  const program = contender === 'no-uring' || contender === 'baseline' ? 'millrace' : contender;
  return programOf(contender, `servers/${program}`, config, settings);
}
