// The client of the manual's recipe, with its times shortened, at an exchange that keeps to its rules.

import test from 'ava';
import { startScript } from '../support/child.mjs';
import { until } from '../support/harness.mjs';
import { blocksOf } from '../support/manual.mjs';
import { Exchange, SPEED } from './support/exchange.mjs';

const SYMBOLS = Array.from({ length: 200 }, (_, index) => `S${index}`);
const RECIPE = blocksOf('docs/recipes.md')
  .find(({ name }) => name === 'exchange.mjs')
  .source.replace(
    /\b(interval|timeout|messageTimeout|minDelay): ([\d_]+)/g,
    (_, name, time) => `${name}: ${time.replaceAll('_', '') / SPEED}`,
  );

async function start(t, script, source = RECIPE) {
  const exchange = new Exchange(SYMBOLS, script);
  const env = { FEED_URL: await exchange.listen(t), SYMBOLS: SYMBOLS.join() };
  return { exchange, client: startScript(t, source, env) };
}

test.serial('it lives through every trial, and is never banned or left stale', async (t) => {
  const script = ['disconnect', 429, 418, 'silence', 'reset', 'reset', 'reset', 'serve'];
  const { exchange, client } = await start(t, script);
  for (let left = script.length - 1; left >= 0; left--) {
    await until(() => exchange.script.length <= left || client.child.exitCode !== null);
  }
  t.is(client.child.exitCode, null, client.stderr);
  await until(() =>
    SYMBOLS.every((it) => client.stdout.includes(`${it} ${exchange.connections}\n`)),
  );
  t.deepEqual(exchange.offences, []);
  t.regex(client.stderr, /WS_ERR_MESSAGE_TIMEOUT/);
});

for (const [offence, script, from, to] of [
  ['too many frames', ['serve'], /sendRate: .*/, ''],
  ['too many attempts', Array(500).fill('reset'), /minDelay: .*/, 'maxDelay: 1,'],
  ['no heartbeat', ['serve'], /heartbeat: .*/, ''],
]) {
  test(`a client that departs from the recipe is caught with ${offence}`, async (t) => {
    const { exchange } = await start(t, script, RECIPE.replace(from, to));
    t.is(await until(() => exchange.offences[0]), offence);
  });
}
