// Runs the scenarios under fake timers that replace the real globals, and says if all passed.

const { awaitFlushInterval, scenariosFor } = require('./scenarios.cjs');

const [name, clockName, when] = process.argv.slice(2);

/** Each turns its timers on, and returns how to move them and how to turn them off. */
const CLOCKS = {
  // Vitest uses the same package. Node's own streams stop if `nextTick` is faked.
  sinon() {
    const timers = require('@sinonjs/fake-timers');
    const clock = timers.install({ toNotFake: ['nextTick', 'queueMicrotask'] });
    return { advance: (time) => clock.tick(time), restore: () => clock.uninstall() };
  },
  'node:test'() {
    const { timers } = require('node:test').mock;
    timers.enable();
    return { advance: (time) => timers.tick(time), restore: () => timers.reset() };
  },
};

async function main() {
  if (when === 'after loading') require(name);
  const { advance, restore } = CLOCKS[clockName]();
  const library = require(name);
  for (const [, scenario] of scenariosFor(name)) await scenario(library, advance);
  restore();
  if (name === 'millrace-ws') await awaitFlushInterval(library);
  console.log('passed');
}

main();
