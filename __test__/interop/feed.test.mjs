// The demo that `npm start` serves, as a person and as a careless client meet it.
// Tools: chromium

import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { WebSocket } from 'npm-ws';
import { startNode } from './support/child.mjs';
import { openPage } from './support/chromium.mjs';
import { listen } from './support/network.mjs';
import { root } from './support/tools.mjs';
import { until } from './support/wait.mjs';

const launch = (t, PORT) =>
  startNode(t, [join(root, 'examples/feed/server.mjs')], { env: { PORT } });

async function startFeed(t, port = 0) {
  const feed = launch(t, port);
  return { ...feed, url: await feed.printed(/http:\/\/127\.0\.0\.1:\d+/) };
}

async function visit(url) {
  const ws = new WebSocket(url);
  const messages = [];
  ws.on('message', (data) => messages.push(JSON.parse(data)));
  await once(ws, 'open');
  return { ws, ofType: (wanted) => messages.filter(({ type }) => type === wanted) };
}

async function pricesMove(page, symbol) {
  const card = page.locator(`[data-symbol=${symbol}]`);
  const prices = new Set();
  await until(`the price of ${symbol} to move`, async () => {
    prices.add(await card.locator('.price').textContent());
    return prices.size > 3;
  });
  return card;
}

test.serial('the page shows moving prices, a chart and what compression saves', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const card = await pricesMove(page, 'FLUM');
  await page.locator('#rate', { hasText: /^[1-9]/ }).waitFor();

  t.regex(await card.locator('.price').textContent(), /^\d+\.\d\d$/);
  t.regex(await card.locator('polyline').getAttribute('points'), /^([\d.]+,[\d.]+ ){50}/);
  t.regex(await page.textContent('#extensions'), /^permessage-deflate/);
  t.regex(await page.textContent('#saved'), /^[\d.]+ kB$/);
  t.true(Number.parseInt(await page.textContent('#share'), 10) > 50);

  await page.setViewportSize({ width: 320, height: 640 });
  t.is(await page.evaluate(() => document.documentElement.scrollWidth), 320);
  t.deepEqual(problems, []);
});

test.serial('picking symbols changes what is sent, and outlasts a restart', async (t) => {
  const feed = await startFeed(t);
  const { page, problems } = await openPage(t, feed.url);
  const ticks = [];
  page.on('websocket', (socket) =>
    socket.on('framereceived', ({ payload }) => {
      const { type, symbol } = JSON.parse(payload);
      // The history answers the latest pick, so it marks where that took effect.
      if (type === 'history') ticks.length = 0;
      if (type === 'tick') ticks.push(symbol);
    }),
  );
  await page.reload();
  await pricesMove(page, 'FLUM');

  for (const checkbox of await page.getByRole('checkbox').all()) await checkbox.uncheck();
  t.true(await page.isVisible('#empty'));
  await page.getByRole('checkbox', { name: 'TAIL' }).check();

  async function expectOnlyTail() {
    await pricesMove(page, 'TAIL');
    await until('ticks', () => ticks.length >= 10);
    t.deepEqual(new Set(ticks), new Set(['TAIL']));
    t.deepEqual(await page.locator('h2:visible').allTextContents(), ['TAIL']);
  }
  await expectOnlyTail();

  await feed.stop('SIGTERM');
  await page.locator('#status', { hasText: 'Reconnecting' }).waitFor();
  await startFeed(t, new URL(feed.url).port);
  await page.locator('#status', { hasText: 'Live' }).waitFor();
  await expectOnlyTail();
  t.deepEqual(problems, []);
});

/** Waits until the number in an element meets `condition`, and returns it. */
async function figure(page, id, condition) {
  let value;
  await until(`#${id} to meet ${condition}`, async () => {
    value = Number.parseInt((await page.textContent(`#${id}`)).replaceAll(',', ''), 10);
    return condition(value);
  });
  return value;
}

/** The numbers of the ticks and snapshots of one symbol that reach the page after a reload. */
async function watchFrames(page, wanted) {
  const frames = [];
  // The first load's socket must be open already, or its frames would be counted too.
  await pricesMove(page, wanted);
  page.on('websocket', (socket) =>
    socket.on('framereceived', ({ payload }) => {
      const { type, symbol, seq } = JSON.parse(payload);
      if (symbol === wanted && seq !== undefined) frames.push({ type, seq });
    }),
  );
  await page.reload();
  await pricesMove(page, wanted);
  return frames;
}

test.serial('a crowd joins, is served, and leaves', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  await figure(page, 'audience', (count) => count === 1);
  const alone = await figure(page, 'delivered', (rate) => rate > 0);
  await page.getByRole('button', { name: 'Add 250 subscribers' }).click();
  await figure(page, 'audience', (count) => count === 251);
  await figure(page, 'delivered', (rate) => rate > 50 * alone);
  await page.getByRole('button', { name: 'Remove' }).click();
  await figure(page, 'audience', (count) => count === 1);
  t.deepEqual(problems, []);
});

test.serial('a page that is slowed down skips ticks, and stays fresh', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const frames = await watchFrames(page, 'FLUM');
  await page.getByRole('button', { name: 'Slow this page down' }).click();
  await figure(page, 'conflated', (count) => count > 1500);
  await figure(page, 'age', (age) => age < 3000);
  const steps = frames.slice(1).map(({ seq }, index) => seq - frames[index].seq);
  t.true(steps.every((step) => step >= 1) && steps.some((step) => step > 1));
  t.deepEqual(problems, []);
});

test.serial('a page that is cut off resumes without a snapshot', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const frames = await watchFrames(page, 'FLUM');
  await page.getByRole('button', { name: 'Cut the connection' }).click();
  await page.locator('#status', { hasText: 'Reconnecting' }).waitFor();
  const missed = frames.length;
  await page.locator('#started', { hasText: 'resumed: 6. From a snapshot: 0' }).waitFor();
  await figure(page, 'replayed', (count) => count > 50);
  t.is(frames.filter(({ type }) => type === 'history').length, 1);
  t.is(frames[missed].seq, frames[missed - 1].seq + 1);
  t.deepEqual(problems, []);
});

test.serial('bad requests get an answer and disturb nobody', async (t) => {
  const { url } = await startFeed(t);
  const [careless, oversized] = await Promise.all([visit(url), visit(url)]);
  const bad = ['', '{', 'null', '{"watch":7}', '{"watch":["NONE"]}', Buffer.from([0xff, 0])];

  oversized.ws.send('x'.repeat(10_000));
  t.is((await once(oversized.ws, 'close'))[0], 1009);

  for (const request of [...bad, '{"watch":["WEIR"]}']) careless.ws.send(request);
  const tick = await until('a tick', () => careless.ofType('tick')[0]);
  t.is(tick.symbol, 'WEIR');
  t.is(careless.ofType('error').length, bad.length);
  t.is((await fetch(`${url}/server.mjs`)).status, 404);
});

for (const signal of ['SIGINT', 'SIGTERM']) {
  test.serial(`${signal} says goodbye to clients and exits cleanly`, async (t) => {
    const feed = await startFeed(t);
    const { ws } = await visit(feed.url);
    const [[closeCode], exit] = await Promise.all([once(ws, 'close'), feed.stop(signal)]);
    t.is(closeCode, 1001);
    t.like(exit, { code: 0, stderr: '' });
  });
}

test.serial('a taken or malformed port gets one plain line', async (t) => {
  const port = await listen(t, createServer());
  const [taken, malformed] = await Promise.all([launch(t, port).exited, launch(t, 'x').exited]);
  t.regex(taken.stderr, /^Port \d+ is already in use\..*\n$/);
  t.regex(malformed.stderr, /^PORT must be a number.*\n$/);
  t.deepEqual([taken.code, malformed.code], [1, 1]);
});
