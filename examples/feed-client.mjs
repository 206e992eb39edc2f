// Follows the feed that `npm start` serves, and subscribes again after each reconnect.
//   node examples/feed-client.mjs ws://127.0.0.1:8080 FLUM WEIR

import { ReconnectingWebSocket } from 'millrace-ws';

const [url = 'ws://127.0.0.1:8080', ...symbols] = process.argv.slice(2);

const feed = new ReconnectingWebSocket(url, {
  minDelay: 100,
  maxDelay: 5000,
  heartbeat: { interval: 5000 },
});

// A new connection has no subscriptions, so this runs for each one.
feed.on('open', () => {
  console.log('open');
  feed.send(JSON.stringify({ watch: symbols.length > 0 ? symbols : ['FLUM'] }));
});

feed.on('message', (data) => {
  const message = JSON.parse(`${data}`);
  if (message.type === 'tick') console.log(message.symbol, message.price);
  if (message.type === 'error') console.error(message.message);
});

feed.on('reconnecting', (attempt, delay) => console.log(`retry ${attempt} in ${delay} ms`));
process.once('SIGINT', () => feed.close(1000));
