import type { Contender, Round, Settings, Workload } from '../model.js';
import type { LoadOptions } from '../processes/load.js';
import type { ServerSetup } from '../processes/server.js';
import { LIBRARIES } from './entrants.js';
import { faster } from './targets.js';
import { rated, type Setup, startTimed } from './timed.js';

function connecting(
  server: Partial<ServerSetup>,
  load: LoadOptions = {},
): Omit<Workload, 'name' | 'what' | 'targets'> {
  const setup: Setup = {
    job: 'connect',
    server: { mode: 'echo', ...server },
    load: { connections: 100, ...load },
  };
  function start(contender: Contender, settings: Settings): Promise<Round> {
    // Code that runs once for each connection takes this much longer to be optimized.
    return startTimed(contender, setup, { ...settings, warmUp: 3 * settings.warmUp });
  }
  return { ...rated(LIBRARIES, start, ['uws', 'bun']), metrics: ['rate', 'wallRate', 'busy'] };
}

export const CONNECT: Workload[] = [
  {
    name: 'connect',
    what: 'Connections opened, closed and reset, 100 at a time',
    ...connecting({}),
    targets: [faster('ws', 1.7), faster('best', undefined, 1.1)],
  },
  {
    name: 'connect-orderly',
    what: 'connect, ending with FIN',
    ...connecting({}, { orderly: true }),
    targets: [faster('ws', 1)],
  },
  {
    name: 'connect-shared',
    what: "connect, on the application's HTTP server",
    ...connecting({ shared: true }),
    targets: [faster('ws', 0.95, 1.1)],
  },
  {
    name: 'connect-tls',
    what: 'connect, with a full TLS handshake each',
    ...connecting({ tls: true }),
    targets: [faster('ws', undefined, 2), faster('best', undefined, 1)],
  },
  {
    name: 'connect-tls-x25519',
    what: "connect-tls, with P-384 left out of Millrace's `ecdhCurve`",
    ...connecting({ tls: true, ecdhCurve: 'X25519MLKEM768:X25519:P-256' }),
    // The second release opened 2.3 times as many as `ws`, and the floor is 1.3 times that.
    targets: [faster('ws', 3), faster('best', undefined, 1.1)],
  },
];
