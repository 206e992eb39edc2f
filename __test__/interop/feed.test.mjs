// The demo that `npm start` serves, as a person and as a careless client meet it.
// A page's link is a stream on either transport, so one run covers both.
// Tools: chromium
// Transports: direct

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

const status = (page, text) => page.locator('#status', { hasText: text }).waitFor();
const press = (page, name) => page.getByRole('button', { name }).click();

/** Checks that every figure in sight is dimmed, and that no button takes a press. */
async function expectOffline(t, page) {
  const bright = await page.locator('main :is(.figure, .price):visible').evaluateAll((figures) => {
    const isDim = (node) =>
      node && (getComputedStyle(node).opacity < 1 || isDim(node.parentElement));
    return figures.map((node) => (isDim(node) ? 'dim' : node.textContent));
  });
  t.deepEqual(new Set(bright), new Set(['dim']));
  t.is(await page.locator('button:enabled').count(), 0);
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

  // The change is that of the chart: up if its line ends above its start, which is at a lesser y.
  for (const { change, isDown, line } of await page.locator('.quote:visible').evaluateAll((cards) =>
    cards.map((one) => ({
      change: one.querySelector('.change').textContent,
      isDown: one.classList.contains('down'),
      line: Array.from(one.querySelector('polyline').points, ({ y }) => y),
    })),
  )) {
    const fell = line.at(-1) > line[0];
    t.deepEqual([change[0], isDown], [fell ? '▼' : '▲', fell]);
  }

  await page.setViewportSize({ width: 390, height: 720 });
  for (const selector of ['#intro', '[data-symbol=PNST] .price', '#add-crowd', '#slow']) {
    const { y, height } = await page.locator(selector).boundingBox();
    t.true(y + height <= 720, `${selector} is on a phone's first screen`);
  }
  await page.setViewportSize({ width: 320, height: 640 });
  t.is(await page.evaluate(() => document.documentElement.scrollWidth), 320);

  t.regex(await page.textContent('#intro'), /is a WebSocket library/);
  const [manual] = await Promise.all([
    page.waitForEvent('popup'),
    page.getByRole('link', { name: 'Manual' }).click(),
  ]);
  await manual.locator('a[href="docs/tutorial.md"]').first().click();
  await manual.waitForURL('**/manual/docs/tutorial.md');
  t.regex(await manual.textContent('body'), /from 'millrace-ws'/);
  t.deepEqual(problems, []);
});

test.serial('each link of the manual leads to a page and a heading that are served', async (t) => {
  const { url } = await startFeed(t);
  const pages = new Map();
  const links = new Set([`${url}/manual/README.md`]);
  for (const link of links) {
    const [address, heading] = link.split('#');
    if (!pages.has(address)) {
      const response = await fetch(address);
      t.is(response.status, 200, link);
      pages.set(address, await response.text());
      for (const [, to] of pages.get(address).matchAll(/<(?:a href|img src)="(?!\w+:)(.*?)"/g)) {
        links.add(new URL(to, address).href);
      }
    }
    if (heading) t.true(pages.get(address).includes(` id="${heading}"`), link);
  }
  t.true(pages.has(`${url}/manual/docs/api.md`));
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
  await status(page, 'Server gone');
  await startFeed(t, new URL(feed.url).port);
  await status(page, 'Live');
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
  await press(page, 'Add 250 subscribers');
  await figure(page, 'audience', (count) => count === 251);
  await figure(page, 'delivered', (rate) => rate > 50 * alone);
  const texts = await page.locator('#delivered, #zlib, #zlib-cost').allTextContents();
  const [rate, share, cost] = texts.map((text) => Number.parseFloat(text.replaceAll(',', '')));
  t.true(cost > 0 && Math.abs(share / ((rate * cost) / 1e4) - 1) < 0.05);
  await press(page, 'Remove');
  await figure(page, 'audience', (count) => count === 1);
  t.deepEqual(problems, []);
});

test.serial('a page that is slowed down skips ticks, and stays fresh', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const frames = await watchFrames(page, 'FLUM');
  await press(page, 'Slow this page down');
  await figure(page, 'conflated', (count) => count > 1500);
  await figure(page, 'age', (age) => age < 3000);
  const steps = frames.slice(1).map(({ seq }, index) => seq - frames[index].seq);
  t.true(steps.every((step) => step >= 1) && steps.some((step) => step > 1));
  t.deepEqual(problems, []);
});

test.serial('a page that is cut off resumes without a snapshot', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const frames = await watchFrames(page, 'FLUM');
  await press(page, 'Cut the connection');
  await status(page, 'Reconnecting');
  const missed = frames.length;
  await expectOffline(t, page);
  await page.locator('#started', { hasText: 'resumed: 6. From a snapshot: 0' }).waitFor();
  await figure(page, 'replayed', (count) => count > 50);
  t.is(frames.filter(({ type }) => type === 'history').length, 1);
  t.is(frames[missed].seq, frames[missed - 1].seq + 1);
  t.deepEqual(problems, []);
});

test.serial('a slow page that was cut off says that it is catching up', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  await pricesMove(page, 'FLUM');
  await press(page, 'Slow this page down');
  await press(page, 'Cut the connection');
  await status(page, 'Reconnecting');
  // Three seconds of ticks take this link more than ten, so every price is still old.
  await figure(page, 'replayed', (count) => count > 30);
  await status(page, 'Catching up');
  t.is(await page.locator('.quote.old:visible').count(), 6);
  t.is(await page.textContent('#audience'), '–');

  await press(page, 'Restore the link');
  await status(page, 'Live');
  await figure(page, 'audience', (count) => count === 1);
  t.is(await page.textContent('#slow'), 'Slow this page down');
  t.deepEqual(problems, []);
});

test.serial('unpicked symbols leave no false delay and no false status', async (t) => {
  const { page, problems } = await openPage(t, (await startFeed(t)).url);
  const frames = await watchFrames(page, 'FLUM');
  for (const checkbox of await page.getByRole('checkbox').all()) await checkbox.uncheck();
  await press(page, 'Cut the connection');
  await status(page, 'Reconnecting');
  await status(page, 'Live');
  t.is(await page.textContent('#started'), 'Symbols resumed: 0. From a snapshot: 0.');

  frames.length = 0;
  await page.getByRole('checkbox', { name: 'FLUM' }).check();
  t.true((await figure(page, 'age', (age) => age >= 0)) < 3000);
  t.is(frames[0].type, 'history');
  t.is(await page.textContent('#replayed'), '0');
  t.deepEqual(problems, []);
});

test.serial('a server that freezes or dies is said to be gone', async (t) => {
  const feed = await startFeed(t);
  const { page, problems } = await openPage(t, feed.url);
  await press(page, 'Add 250 subscribers');
  await figure(page, 'audience', (count) => count === 251);

  feed.child.kill('SIGSTOP');
  await status(page, 'Server gone');
  await expectOffline(t, page);
  feed.child.kill('SIGCONT');
  await status(page, 'Live');
  t.false(await page.isVisible('#gone'));

  await feed.stop('SIGKILL');
  await status(page, 'Server gone');
  await expectOffline(t, page);
  t.true(await page.isVisible('#gone'));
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
