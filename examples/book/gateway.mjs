// Reads an order book from an exchange over two lines, and serves it with snapshots and resume.
//   node examples/book/exchange.mjs &
//   node examples/book/gateway.mjs http://127.0.0.1:8081
//
// A client gets the book, which has `levels`, and then each delta. It must take a new book at any
// time. To resume, it connects with ?session=…&after=… from the last message that it has.

import { ReconnectingWebSocket, WebSocketServer } from 'millrace-ws';

const [exchange = 'http://127.0.0.1:8081'] = process.argv.slice(2);
const TOPIC = 'book';

const wss = new WebSocketServer({
  host: '127.0.0.1',
  port: Number(process.env.PORT ?? 8080),
  history: true,
  // A little more than one line can lag behind the other.
  reorderTimeout: 250,
  heartbeat: { interval: 30_000 },
});
wss.on('listening', () => console.log(`Serving on ws://127.0.0.1:${wss.address()?.port}`));
wss.on('gap', (_, gap) => console.log('gap', JSON.stringify(gap)));

let session = 0;

/**
 * Moves on to the exchange's newest session, and returns whether `named` is that one.
 * @param {number} named
 */
function enter(named) {
  if (named > session) {
    const isRestart = session !== 0;
    session = named;
    if (isRestart) wss.resync(TOPIC);
  }
  return named === session;
}

const lines = ['a', 'b'].map((name) => {
  const line = new ReconnectingWebSocket(`${exchange.replace('http', 'ws')}/${name}`, {
    minDelay: 100,
    maxDelay: 5000,
    heartbeat: { interval: 5000 },
  });
  line.on('open', () => console.log(`line ${name} is open`));
  line.on('reconnecting', () => console.log(`line ${name} is down`));
  line.on('message', (data) => {
    const { session: named, previous, seq } = JSON.parse(`${data}`);
    // Both lines publish everything. Millrace drops the second copy, and notices what both missed.
    if (enter(named)) wss.publish(TOPIC, `${data}`, { seq, previous });
  });
  return line;
});

async function snapshot() {
  const response = await fetch(`${exchange}/book`, { signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(`The exchange answered ${response.status}`);
  const data = await response.text();
  const book = JSON.parse(data);
  if (!enter(book.session)) throw new Error('The book is of an earlier session');
  return { data, seq: book.seq };
}

wss.on('connection', (ws, request) => {
  const query = new URLSearchParams(request.url?.split('?')[1]);
  // A number means nothing outside its session.
  const resumes = query.get('session') === `${session}` && query.has('after');
  const after = resumes ? Number(query.get('after')) : undefined;
  ws.subscribe(TOPIC, { snapshot, after }).catch(() => ws.close(1013));
});

process.once('SIGINT', () => {
  for (const line of lines) line.close(1000);
  wss.shutdown();
});
