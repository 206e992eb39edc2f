// A `Protocol` is a small object in front of much native memory, which V8 must know of.

import test from 'ava';
import { startScript } from '../support/child.mjs';

const MADE = 20_000;

test('objects that are dropped without dispose() are freed without a forced collection', async (t) => {
  const run = startScript(
    t,
    `
    import { Protocol } from 'millrace-ws/protocol';
    import { engine } from './dist/native/engine.js';

    const text = 'tick '.repeat(6000);
    let most = 0;
    for (let made = 1; made <= ${MADE}; made++) {
      new Protocol({ role: 'server', perMessageDeflate: true }).send(text);
      most = Math.max(most, engine.census().sessions);
      if (made % 100 === 0) await new Promise(setImmediate);
    }
    console.log(most);
  `,
  );
  t.is(await run.exited, 0, run.stderr);
  t.true(Number.parseInt(run.stdout, 10) < MADE / 4, `${run.stdout.trim()} were alive at once`);
});
