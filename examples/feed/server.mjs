// A simulated market feed: one topic per symbol, compressed, with a live page. Run `npm start`.

import { createServer } from 'node:http';
import { WebSocketServer } from 'millrace-ws';
import { measureZlib } from './baseline.mjs';
import { Crowd } from './crowd.mjs';
import { Link } from './link.mjs';
import { Market, STEP } from './market.mjs';
import { servePage } from './static.mjs';
import { publishTotals } from './totals.mjs';
import { welcome } from './visitor.mjs';

const HOST = '127.0.0.1';
const port = Number(process.env.PORT || 8080);

/** @param {string} message */
function fail(message) {
  console.error(message);
  process.exit(1);
}

if (!Number.isInteger(port) || port < 0 || port > 65535) {
  fail(`PORT must be a number from 0 to 65535, not "${process.env.PORT}".`);
}

const market = new Market();
const zlibCost = await measureZlib(() =>
  market.trade(Date.now()).map((tick) => JSON.stringify(tick)),
);
const crowd = new Crowd();
const server = createServer(servePage);
const wss = new WebSocketServer({
  noServer: true,
  // Ticks are small, and compress well only because each resembles the ones before it.
  perMessageDeflate: { threshold: 0 },
  maxPayload: 1024,
  rateLimit: { messages: 100 },
  heartbeat: { interval: 30_000 },
  // Each subscriber gets at most 20 writes a second, however many ticks they hold.
  flushInterval: 50,
  // A subscriber that is this far behind gets only the newest tick of each symbol.
  backpressure: { limit: 1024 * 1024, maxLag: 250 },
  // A subscriber that comes back within this time is sent just the ticks that it missed.
  history: { age: 15_000 },
});

server.on('upgrade', (request, socket, head) => {
  const link = request.url === '/page' ? new Link(socket) : undefined;
  wss.handleUpgrade(request, link ?? socket, head, (ws) => welcome(ws, { market, crowd, link }));
});

server.on('error', (/** @type {NodeJS.ErrnoException} */ error) => {
  fail(
    error.code === 'EADDRINUSE'
      ? `Port ${port} is already in use. Choose another with PORT, or any free one with PORT=0.`
      : `Cannot serve on port ${port}: ${error.message}`,
  );
});

const trading = setInterval(() => {
  for (const tick of market.trade(Date.now())) {
    wss.publish(tick.symbol, JSON.stringify(tick), { seq: tick.seq, conflate: 'tick' });
  }
}, STEP);
const counting = publishTotals(wss, crowd, zlibCost);

async function stop() {
  clearInterval(trading);
  clearInterval(counting);
  crowd.remove();
  server.close();
  await wss.shutdown({ reason: 'The feed is stopping', timeout: 2000 });
  server.closeAllConnections();
}

// Under npm, Ctrl-C arrives twice: from the terminal, and again passed on by npm.
new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve)).then(stop);

server.listen(port, HOST, () => {
  const address = /** @type {import('node:net').AddressInfo} */ (server.address());
  crowd.url = `ws://${HOST}:${address.port}`;
  console.log(`Millrace market feed: http://${HOST}:${address.port}`);
});
