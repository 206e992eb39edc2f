// Each project of `timers.config.cjs` runs this with its own `setting`.

const { scenariosFor } = require('./scenarios.cjs');

const { name, when, legacyFakeTimers } = globalThis.setting;

if (when === 'before loading') jest.useFakeTimers({ legacyFakeTimers });
const library = require(name);
if (when === 'after loading') jest.useFakeTimers({ legacyFakeTimers });

test.each(scenariosFor(name))('%s', (_, scenario) => scenario(library, jest.advanceTimersByTime));

test('with real timers again', () => {
  jest.useRealTimers();
  return scenariosFor(name)[0][1](library);
});
