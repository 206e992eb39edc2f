/** Starts a contender's server. */
import type { Contender, Figures, Settings } from '../model.js';
import { BUN } from '../paths.js';
import type { Query, ServerConfig } from '../programs/servers/shared.js';
import { nodeProgram, programArguments, startMeasured } from './child.js';
import { type LoadOptions, loadCommand } from './load.js';

export interface Server {
  pid: number;
  /** What the generator must know to load this server. */
  load: LoadOptions;
  ask(query: Query): Promise<Figures>;
}

export async function startServer(
  contender: Contender,
  config: ServerConfig,
  settings: Settings,
): Promise<Server> {
  const { level, nodeFlags, seconds, warmUp } = settings;
  const child = startMeasured(command(contender, { ...config, level }, nodeFlags), settings);
  const { port, pid } = await child.expect('listening');
  return {
    pid,
    load: { port, pid, seconds, warmUp, deflate: config.deflate, certificate: config.certificate },
    async ask(query: Query): Promise<Figures> {
      child.send(query);
      return (await child.expect('result')).figures;
    },
  };
}

function command(contender: Contender, config: ServerConfig, nodeFlags: string[]): string[] {
  if (contender === 'bare') return loadCommand('bare', { publish: config.mode !== 'echo' });
  if (contender === 'bun') return [BUN, ...programArguments('servers/bun', config)];
  return nodeProgram(`servers/${contender}`, config, ['--expose-gc', ...nodeFlags]);
}
