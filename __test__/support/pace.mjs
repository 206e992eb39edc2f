// What the tests allow for an emulator. `npm run test:platforms` says which one they are under.

const EMULATOR = process.env.MILLRACE_EMULATED;

export const IS_QEMU = EMULATOR === 'qemu';
export const IS_WINE = EMULATOR === 'wine';

/** How many times as long a test waits before it gives up. Wine is slow to start a process. */
export const PATIENCE = { qemu: 6, wine: 3 }[EMULATOR] ?? 1;

/** How many of its seeded cases a property test runs. QEMU takes about 15 times as long for each. */
export const casesOf = (count) => (IS_QEMU ? Math.ceil(count / 4) : count);
