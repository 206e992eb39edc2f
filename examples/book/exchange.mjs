// A simulated exchange with one order book. It sends the same deltas on the lines /a and /b, and
// answers any other HTTP request with the whole book.
//   node examples/book/exchange.mjs

import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';
import { WebSocketServer } from 'millrace-ws';

/** @param {number} limit */
const below = (limit) => Math.floor(Math.random() * limit);

/** @param {number} port */
export async function startExchange(port) {
  // Each session counts from 1.
  /** @type {{ session: number, seq: number, levels: Record<number, number> }} */
  const book = { session: Date.now(), seq: 0, levels: {} };
  const server = createServer((_, response) => response.end(JSON.stringify(book)));
  const wss = new WebSocketServer({ server });
  wss.on('connection', (ws, request) => ws.subscribe(request.url ?? '/'));
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    book,
    wss,
    /** Sets the size at one price. A size of 0 removes the level. */
    trade() {
      const [price, size, previous] = [9900 + below(200), below(5), book.seq];
      if (size === 0) delete book.levels[price];
      else book.levels[price] = size;
      book.seq += 1 + below(3);
      const delta = JSON.stringify({ session: book.session, previous, seq: book.seq, price, size });
      for (const line of ['/a', '/b']) wss.publish(line, delta);
    },
    restart: () => Object.assign(book, { session: book.session + 1, seq: 0, levels: {} }),
    async stop() {
      await wss.shutdown();
      server.close();
    },
  };
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? '').href) {
  const { wss, trade } = await startExchange(Number(process.env.PORT ?? 8081));
  console.log(`Trading on http://127.0.0.1:${wss.address()?.port}`);
  setInterval(trade, 50);
  setInterval(() => [...wss.clients][below(wss.clients.size)]?.terminate(), 5000);
}
