// What is exported is promised for good. A name may be added to these lists, and never removed.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import test from 'ava';
import * as imported from 'millrace-ws';
import * as cluster from 'millrace-ws/cluster';
import * as protocol from 'millrace-ws/protocol';
import * as redis from 'millrace-ws/redis';
import * as tls from 'millrace-ws/tls';
import { ROOT, startNode } from '../support/child.mjs';

const require = createRequire(import.meta.url);
const words = (text) => text.trim().split(/\s+/).sort();

const VALUES = words(`connect createWebSocketStream extension handle PerMessageDeflate Receiver
  ReconnectingWebSocket Sender Server subprotocol WebSocket WebSocketServer wrap`);
const TYPES = words(`
  AddressInfo Backplane BackplaneError BackplaneListener BackplaneState BackpressureOptions
  CertMeta ClientOptions CloseEvent ConnectOptions Data Dropped ErrorEvent Event
  EventListenerOptions Feature FinishRequestCallback FollowListener FollowedMessage
  HandleOptions HandleResult Handler HeartbeatOptions HistoryOptions Limit LogLevel LogTopic
  Logger Message MessageEvent MessageStream Optional PerMessageDeflateOptions PublishOptions
  RateLimitOptions RawData ReceiveOptions ReconnectEvents ReconnectOptions ReconnectTarget Reply
  RetryInfo SendOptions SendStreamOptions Seq ServerOptions ServerStats ShutdownOptions Snapshot
  SnapshotFunction Stats SubscribeOptions SubscribeResult TlsOptions UrlSource
  VerifyClientCallbackAsync VerifyClientCallbackSync WebSocketEventMap WrapOptions
  HandshakeError PublishData SocketPath Thrown WebSocketError`);

const DECLARED = {
  'api.d.ts': [...VALUES, ...TYPES].sort(),
  'cluster.d.ts': words('clusterBackplane setupPrimary'),
  'protocol.d.ts':
    words(`ClientHandshake ClientHandshakeOptions clientHandshake EncodeOptions HandshakeError
    Negotiated Protocol ProtocolEvent ProtocolOptions ServerHandshake ServerHandshakeOptions serverHandshake`),
  'redis.d.ts': words('RedisBackplaneOptions redisBackplane'),
  'tls.d.ts': words(
    'createServer TlsContextOptions TlsOptions TlsServer TlsServerOptions TlsSocket',
  ),
};

const MEMBERS = [
  [
    imported.WebSocket,
    `CLOSED CLOSING CONNECTING OPEN addEventListener binaryType bufferedAmount close
    drained extensions getStats getTopics isPaused isSubscribed onclose onerror onmessage onopen pause
    ping pong protocol publish readyState receive removeEventListener resume send sendStream setSocket
    streams subscribe terminate unsubscribe url`,
  ],
  [
    imported.WebSocketServer,
    `address broadcast close follow forget getStats getSubscribers getTopics handleUpgrade publish
    shouldHandle shutdown subscriberCount`,
  ],
  [imported.ReconnectingWebSocket, 'close readyState receive send socket'],
  [protocol.Protocol, 'close dispose ping pong receive send'],
];

const namesOf = (module) =>
  Object.keys(module)
    .filter((name) => !/^(default|__esModule|module\.exports)$/.test(name))
    .sort();

test('require and import give the same objects under the same names', (t) => {
  const required = require('millrace-ws');
  t.deepEqual(namesOf(imported), VALUES);
  t.deepEqual(
    Object.keys(required).sort(),
    [...VALUES, 'CLOSED', 'CLOSING', 'CONNECTING', 'OPEN'].sort(),
  );
  t.true(VALUES.every((name) => required[name] === Reflect.get(imported, name)));
  t.true(
    required === imported.default && required === imported.WebSocket && required === require(ROOT),
  );
  t.deepEqual(
    [namesOf(protocol), namesOf(redis), namesOf(cluster), namesOf(tls)],
    [
      ['Protocol', 'clientHandshake', 'serverHandshake'],
      ['redisBackplane'],
      ['clusterBackplane', 'setupPrimary'],
      ['createServer'],
    ],
  );
});

test('the classes have exactly their promised members', (t) => {
  for (const [{ prototype }, members] of MEMBERS) {
    const own = Object.getOwnPropertyNames(prototype).filter(
      (name) => !/^(_|constructor$)/.test(name),
    );
    t.deepEqual(own.sort(), words(members));
  }
});

test('the declarations export exactly the promised names', (t) => {
  for (const [file, expected] of Object.entries(DECLARED)) {
    const source = readFileSync(join(ROOT, 'dist', file), 'utf8');
    const listed = [...source.matchAll(/export (?:type )?\{([^}]*)\}/g)].flatMap((match) =>
      match[1].split(','),
    );
    const declared = [
      ...source.matchAll(/export (?:declare )?(?:const|function|interface|type) (\w+)/g),
    ];
    const names = [
      ...listed.flatMap((item) => /(\w+)\s*$/.exec(item)?.[1] ?? []),
      ...declared.map((match) => match[1]),
    ];
    t.deepEqual(names.sort(), expected, file);
  }
});

test('the class declares every name as a member', (t) => {
  const source = readFileSync(join(ROOT, 'dist/websocket.d.ts'), 'utf8');
  const aliases = [...source.matchAll(/export import (\w+)/g)].map((match) => match[1]);
  t.deepEqual(aliases.sort(), DECLARED['api.d.ts']);
});

test('programs typed for ws, and for the additions, compile', async (t) => {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const run = startNode(t, [tsc, '--project', '__test__/types']);
  t.is(await run.exited, 0, run.stdout);
});
