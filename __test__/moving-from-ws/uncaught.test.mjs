// What is thrown between the reads of two sockets is an uncaught exception, as it is with `ws`.

import test from 'ava';
import { startNode } from '../support/child.mjs';

const THROWERS = {
  'a listener': 'fail()',
  'a tick': 'process.nextTick(fail)',
  'a microtask': 'queueMicrotask(fail)',
  'a promise': 'Promise.resolve().then(fail)',
};
/** With the flag, the addon calls JavaScript once for each socket. */
const MODES = { 'one call': [], 'a call for each socket': ['--pending-deprecation'] };

function program(library, thrower, survives) {
  return `
    import { AsyncLocalStorage } from 'node:async_hooks';
    import { once } from 'node:events';
    import { WebSocket, WebSocketServer } from '${library}';

    new AsyncLocalStorage().enterWith('Async hooks make Node check its stack of contexts.');
    const wss = new WebSocketServer({ host: '127.0.0.1', port: 0 });
    await once(wss, 'listening');
    const clients = [];
    let heard = 0;
    wss.on('connection', (ws) => {
      ws.on('message', (data) => {
        if (data.length === 0) return ws.send('');
        const fail = () => { throw new Error('thrown ' + data); };
        console.log('message ' + data);
        if (++heard === 3) setImmediate(() => process.exit());
        ${thrower};
      });
    });
    for (let count = 0; count < 3; count++) {
      const client = new WebSocket('ws://127.0.0.1:' + wss.address().port);
      await once(client, 'open');
      // From its second read on, the addon reads a socket.
      client.send('');
      await once(client, 'message');
      clients.push(client);
    }
    if (${survives}) process.on('uncaughtException', (error) => console.log(error.message));
    setTimeout(() => clients.forEach((client, at) => client.send(String(at))), 20);
  `;
}

async function outcome(t, flags, source) {
  const run = startNode(t, [...flags, '--input-type=module', '--eval', source]);
  const code = await run.exited;
  return { code, stdout: run.stdout, reported: /Error: thrown \d/.exec(run.stderr)?.[0], run };
}

for (const [name, thrower] of Object.entries(THROWERS)) {
  for (const [mode, flags] of Object.entries(MODES)) {
    for (const survives of [true, false]) {
      test.serial(
        `${name} throws and the process ${survives ? 'lives' : 'ends'} (${mode})`,
        async (t) => {
          const { run: _, ...expected } = await outcome(t, [], program('ws', thrower, survives));
          const { run, ...actual } = await outcome(
            t,
            flags,
            program('millrace-ws', thrower, survives),
          );
          t.deepEqual(actual, expected);
          t.is(actual.code, survives ? 0 : 1);
          t.notRegex(run.stderr, /Deprecation/);
        },
      );
    }
  }
}
