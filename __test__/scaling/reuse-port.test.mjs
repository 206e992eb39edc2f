import { createServer } from 'node:net';
import test from 'ava';
import { WebSocketServer } from 'millrace-ws';
import { dial, HOST, once, serve } from '../support/harness.mjs';

/** Asks Node itself, by listening twice. */
async function canSharePorts() {
  const [first, second] = [createServer(), createServer()];
  try {
    await once(first.listen({ host: HOST, port: 0, reusePort: true }), 'listening');
    const { port } = first.address();
    await once(second.listen({ host: HOST, port, reusePort: true }), 'listening');
    return true;
  } catch {
    return false;
  } finally {
    first.close();
    second.close();
  }
}

if (await canSharePorts()) {
  test('two servers share a port, and both get connections', async (t) => {
    const first = await serve(t, { reusePort: true });
    const second = await serve(t, { reusePort: true, port: first.port });
    for (let count = 0; count < 40; count++) await once(dial(t, first.url), 'open');
    t.true(first.clients.size > 0 && second.clients.size > 0);
  });
} else {
  test('reusePort throws where Node or the system lacks it', (t) => {
    t.throws(() => new WebSocketServer({ host: HOST, port: 0, reusePort: true }), {
      code: 'WS_ERR_UNSUPPORTED',
      message: /reusePort/,
    });
  });
}

test('reusePort needs a port of its own, and a boolean', (t) => {
  for (const options of [
    { noServer: true, reusePort: true },
    { port: 0, reusePort: 'yes' },
  ]) {
    t.throws(() => new WebSocketServer(options), {
      code: 'WS_ERR_INVALID_OPTION',
      message: /reusePort/,
    });
  }
});
