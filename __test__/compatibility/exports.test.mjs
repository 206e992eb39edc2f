// What is exported is promised for good. A name may be added to these lists, and never removed.

import { createRequire } from 'node:module';
import { join } from 'node:path';
import test from 'ava';
import * as imported from 'millrace-ws';
import * as cluster from 'millrace-ws/cluster';
import * as protocol from 'millrace-ws/protocol';
import * as redis from 'millrace-ws/redis';
import * as tls from 'millrace-ws/tls';
import { selfSigned } from '../support/certificate.mjs';
import { ROOT, startNode } from '../support/child.mjs';
import { DIST, ENTRY_POINTS, readEntryPoint } from './support/declarations.mjs';

const require = createRequire(import.meta.url);
const words = (text) => text.trim().split(/\s+/).sort();

const VALUES = words(`connect createWebSocketStream extension handle PerMessageDeflate Receiver
  ReconnectingWebSocket relay Sender Server subprotocol WebSocket WebSocketServer wrap`);
const TYPES = words(`
  AddressInfo Admitted Backplane BackplaneError BackplaneListener BackplaneState BackpressureOptions
  BinaryType Callback CertMeta ClientInfo ClientOptions CloseEvent CodecOptions ConnectionOptions
  ConnectOptions ControlCallback Data DeflateParameters DeflateSetting Dropped ErrorEvent Event
  EventHandler EventListenerOptions ExtensionConfiguration ExtensionOptions ExtensionParameters
  Extensions Feature FinishRequestCallback FollowedMessage FollowListener FrameOptions Gap
  HandleOptions Handler HandleResult HandshakeError HeartbeatOptions HistoryOptions Limit
  Listener Logger LogLevel LogTopic Message MessageData MessageEvent MessageStream OpenOptions
  Optional Pem PerMessageDeflateOptions PublishData PublishOptions RateLimitOptions RawData
  ReadyState ReceiveOptions ReceiverOptions ReconnectEvents ReconnectOptions ReconnectTarget
  RelayOptions Reply ReplyBody RetryInfo SendData SendOptions SendStreamOptions Seq ServerEvents
  ServerOptions ServerStats ShutdownOptions Snapshot SnapshotFunction SocketPath Stats StreamSource
  SubscribeOptions SubscribeResult Thrown TlsKey TlsOptions Traffic UrlSource Verdict
  VerifyClientCallbackAsync VerifyClientCallbackSync WebSocketError WebSocketEventMap
  WebSocketEvents WrapOptions`);

const STATES = words('CLOSED CLOSING CONNECTING OPEN');

const DECLARED = {
  'index.d.mts': [...VALUES, ...TYPES].sort(),
  'index.d.ts': [...VALUES, ...TYPES, ...STATES].sort(),
  'cluster.d.ts': words('Backplane BackplaneListener clusterBackplane setupPrimary'),
  'protocol.d.ts': words(`
    ClientHandshake ClientHandshakeOptions clientHandshake CodecOptions CodedError DeflateSetting
    EncodeOptions Feature HandshakeError HttpHeaders Limit MessageData Negotiated Optional
    PerMessageDeflateOptions Protocol ProtocolEvent ProtocolOptions ServerHandshake
    ServerHandshakeOptions serverHandshake`),
  'redis.d.ts': words(
    'Backplane BackplaneListener RedisAddress RedisBackplaneOptions redisBackplane',
  ),
  'tls.d.ts': words(`
    createServer Limit Optional Pem TlsContextOptions TlsKey TlsOptions TlsServer TlsServerOptions
    TlsSocket WebSocketError`),
};

/** The members that only the declarations list, by declaration file and type. */
const DECLARED_MEMBERS = {
  'index.d.mts': {
    Backplane: 'close publish start subscribe unsubscribe',
    BackplaneListener: 'down packet refused restored up',
    Gap: 'last previous reason seq',
    HeartbeatOptions: 'always interval message reply timeout',
    ReconnectEvents: 'close drain dropped end error message open ping pong reconnecting upgrade',
    RelayOptions: 'toClient toUpstream',
    ServerEvents: `backplane backplaneError close connection error evicted gap headers listening
      subscription wsClientError`,
    ShutdownOptions: 'code reason spread timeout',
    WebSocketError: 'body closeCode code headers reason status',
    WebSocketEvents: `close drain dropped error message open ping pong redirect
      'unexpected-response' upgrade`,
  },
  'tls.d.ts': {
    TlsSocket: `alpnProtocol authorizationError authorized encrypted getCipher getPeerCertificate
      getPeerX509Certificate getProtocol isSessionReused servername`,
  },
};

const MEMBERS = [
  [
    imported.WebSocket,
    `CLOSED CLOSING CONNECTING OPEN addEventListener binaryType bufferedAmount close
    drained extensions getStats getTopics isPaused isSubscribed onclose onerror onmessage onopen pause
    ping pong protocol publish readyState receive removeEventListener resume send sendStream setSocket
    streams subscribe terminate unsubscribe url whenClosed`,
  ],
  [
    imported.WebSocketServer,
    `address broadcast close follow forget getStats getSubscribers getTopics handleUpgrade publish
    resync shouldHandle shutdown subscriberCount`,
  ],
  [imported.ReconnectingWebSocket, 'close readyState receive send socket'],
  [protocol.Protocol, 'close dispose ping pong receive send'],
  [imported.Sender, 'close ping pong send sendFrame'],
  [
    tls.createServer(selfSigned()).constructor,
    `addContext closeAllConnections closeIdleConnections getTicketKeys setSecureContext
    setTicketKeys`,
  ],
];

const namesOf = (module) =>
  Object.keys(module)
    .filter((name) => !/^(default|__esModule|module\.exports)$/.test(name))
    .sort();

test('require and import give the same objects under the same names', (t) => {
  const required = require('millrace-ws');
  t.deepEqual(namesOf(imported), VALUES);
  t.deepEqual(Object.keys(required).sort(), [...VALUES, ...STATES].sort());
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

for (const file of Object.keys({ ...ENTRY_POINTS, ...DECLARED })) {
  test(`${file} declares exactly the promised names`, (t) => {
    t.true(file in ENTRY_POINTS);
    const { names, hovers } = readEntryPoint(DIST, file);
    t.deepEqual(names, DECLARED[file]);
    for (const [type, members] of Object.entries(DECLARED_MEMBERS[file] ?? {})) {
      const paths = hovers.map(({ name }) => name).filter((name) => name.startsWith(`${type}.`));
      t.deepEqual(paths.map((path) => path.split('.')[1]).sort(), words(members));
    }
  });
}

test('programs typed for ws, and for the additions, compile', async (t) => {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  // TypeScript's default `lib` has the browser's globals, such as its `Blob`.
  for (const lib of ['es2023', 'es2023,dom']) {
    const run = startNode(t, [tsc, '--project', '__test__/types', '--lib', lib]);
    t.is(await run.exited, 0, run.stdout);
  }
});
