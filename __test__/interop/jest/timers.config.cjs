// Every way to turn on Jest's fake timers. `ws` runs too, which shows that the scenarios are fair.

const settings = ['npm-ws', 'millrace-ws'].flatMap((name) =>
  ['globally', 'before loading', 'after loading'].flatMap((when) =>
    [false, true].map((legacyFakeTimers) => ({ name, when, legacyFakeTimers })),
  ),
);

module.exports = {
  testTimeout: 20_000,
  projects: settings.map((setting) => ({
    displayName: Object.values(setting).join(' '),
    testMatch: ['<rootDir>/fake-timers.spec.cjs'],
    transform: {},
    globals: { setting },
    fakeTimers: {
      enableGlobally: setting.when === 'globally',
      legacyFakeTimers: setting.legacyFakeTimers,
    },
  })),
};
