import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import * as millrace from 'millrace-ws';
import { createServer as createAddonServer } from 'millrace-ws/tls';
import { selfSigned } from '../../support/certificate.mjs';
import { HOST, listen, once, sleep } from '../../support/harness.mjs';
import { PATIENCE } from '../../support/pace.mjs';
import { relay } from './relay.mjs';

const credentials = selfSigned();

const SERVERS = {
  plain: () => createHttpServer(),
  "Node's TLS": () => createHttpsServer(credentials),
  "the addon's TLS": () => createAddonServer(credentials),
};

export const SECURITIES = Object.keys(SERVERS);

const ROUND_TRIPS = [0, 50, 300];

/** A file that repeats the tests for another system takes one distance for each kind of socket. */
const roundTripsOf = (at) => (process.env.FEW_DISTANCES ? [ROUND_TRIPS[at % 3]] : ROUND_TRIPS);

/**
 * Each role over each kind of socket at each distance, with words for a test's title. A client has
 * only Node's TLS.
 */
export const SETTINGS = [
  ...SECURITIES.map((security) => ['server', security]),
  ['client', 'plain'],
  ['client', "Node's TLS"],
].flatMap(([role, security], at) =>
  roundTripsOf(at).map((roundTrip) => ({
    role,
    security,
    roundTrip,
    name: `${role}, ${security}, ${roundTrip} ms`,
  })),
);

export const SERVER_SETTINGS = SETTINGS.filter(({ role }) => role === 'server');

/** Links open one after another, so that a file's tests do not all want the CPU at once. */
let turn = Promise.resolve();

/**
 * Joins `ws`, which has `role` and `options`, to a `peer` through a relay. `out` is the lane that
 * carries what `ws` sends, and `back` is the other. `errors` gathers the codes of `ws`.
 */
export async function link(t, setting, options, peerOptions = {}) {
  turn = turn.then(() => sleep(40 * PATIENCE));
  await turn;
  const { role, security = 'plain', roundTrip } = setting;
  const { library = millrace, ...rest } = peerOptions;
  const ours = { library: millrace, options };
  const theirs = { library, options: rest };
  const [serving, dialling] = role === 'server' ? [ours, theirs] : [theirs, ours];
  const http = SERVERS[security]();
  const wss = new serving.library.WebSocketServer({ server: http, ...serving.options });
  const { port, down, up } = await relay(t, await listen(t, http), roundTrip);
  const url = `${security === 'plain' ? 'ws' : 'wss'}://${HOST}:${port}`;
  const client = new dialling.library.WebSocket(url, { ca: credentials.cert, ...dialling.options });
  const [[server]] = await Promise.all([once(wss, 'connection'), once(client, 'open')]);
  for (const end of [server, client]) t.teardown(() => end.terminate());
  const [ws, peer, out, back] =
    role === 'server' ? [server, client, down, up] : [client, server, up, down];
  [down.sender, up.sender] = [server._socket, client._socket];
  const errors = [];
  ws.on('error', (error) => errors.push(error.code));
  peer.on('error', () => {});
  return { wss, ws, peer, out, back, errors };
}

/** Resolves with `count` messages, or with fewer if one of the two ends closes first. */
export function messages({ ws, peer }, count, reader = peer) {
  const taken = [];
  return new Promise((resolve) => {
    reader.on('message', (data) => taken.push(data) === count && resolve(taken));
    for (const end of [ws, peer]) end.on('close', () => resolve(taken));
  });
}

/** Calls `act` every `interval` milliseconds until the test ends. */
export function repeat(t, interval, act) {
  const timer = setInterval(act, interval);
  t.teardown(() => clearInterval(timer));
  return () => clearInterval(timer);
}
