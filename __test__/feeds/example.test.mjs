// examples/book, with its lines cut.

import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { ReconnectingWebSocket } from 'millrace-ws';
import { startExchange } from '../../examples/book/exchange.mjs';
import { startNode } from '../support/child.mjs';
import { until } from '../support/harness.mjs';

function follow(t, url) {
  const client = { book: undefined, snapshots: 0, faults: [] };
  const resumed = () => `${url}?session=${client.book.session}&after=${client.book.seq}`;
  client.ws = new ReconnectingWebSocket(() => (client.book ? resumed() : url), { minDelay: 20 });
  t.teardown(() => client.ws.close());
  client.ws.on('message', (data) => {
    const [message, { book }] = [JSON.parse(data), client];
    if (message.levels !== undefined) {
      client.book = message;
      client.snapshots++;
      return;
    }
    if (message.session !== book.session || message.previous !== book.seq)
      client.faults.push(message);
    if (message.size === 0) delete book.levels[message.price];
    else book.levels[message.price] = message.size;
    book.seq = message.seq;
  });
  return client;
}

test('the gateway hides the loss of one line, and mends the loss of both', async (t) => {
  const exchange = await startExchange(0);
  t.teardown(exchange.stop);
  const args = ['examples/book/gateway.mjs', `http://127.0.0.1:${exchange.wss.address().port}`];
  const gateway = startNode(t, args, { PORT: '0' });
  const [url] = await until(() => /ws:\S+/.exec(gateway.stdout));
  const clients = [follow(t, url), follow(t, url)];
  const LINES = ['/a', '/b'];

  function trade() {
    for (let count = 0; count < 50; count++) exchange.trade();
  }
  /** Cuts lines and trades meanwhile. Then checks how many snapshots each client has had in all. */
  async function cut(lines, snapshots) {
    for (const line of lines) exchange.wss.getSubscribers(line)[0].terminate();
    trade();
    await until(() => LINES.every((line) => exchange.wss.subscriberCount(line) === 1));
    trade();
    await until(() => clients.every(({ book }) => isDeepStrictEqual(book, exchange.book)));
    for (const client of clients) t.deepEqual([client.faults, client.snapshots], [[], snapshots]);
  }

  await until(() => exchange.wss.clients.size === 2 && clients.every(({ book }) => book));
  await cut([], 1);
  for (const line of LINES) await cut([line], 1);
  clients[0].ws.socket.terminate();
  await cut([], 1);
  t.notRegex(gateway.stdout, /gap/);
  await cut(LINES, 2);
  exchange.restart();
  await cut([], 3);
  await until(() => /"skipped".*"resync"/s.test(gateway.stdout));
});

test('the exchange runs by itself', async (t) => {
  const exchange = startNode(t, ['examples/book/exchange.mjs'], { PORT: '0' });
  const [url] = await until(() => /http:\S+/.exec(exchange.stdout));
  await t.notThrowsAsync(until(async () => (await (await fetch(url)).json()).seq > 0));
});
