// The account of a process's memory, which tells a leak from a heap that is merely roomy.

import { getHeapSpaceStatistics } from 'node:v8';

/** A column is the mean of this many samples, since one alone depends on the last collection. */
const SAMPLES = 60;

/** `engine` is the addon, if there is one. It has malloc's figures only with glibc. */
function sample(engine) {
  const malloc = engine?.mallocUsage();
  const { rss, heapUsed, external, arrayBuffers } = process.memoryUsage();
  const spaces = getHeapSpaceStatistics();
  const held = (pattern) =>
    spaces
      .filter(({ space_name }) => pattern.test(space_name))
      .reduce((sum, space) => sum + space.physical_space_size, 0);
  return {
    resident: rss,
    'V8 holds, new space': held(/^new/),
    'V8 holds, old space': held(/^old/),
    'V8 holds, large objects': held(/^large/),
    'V8 holds, code and others': held(/^(?!new|old|large)/),
    'V8 uses': heapUsed,
    external,
    'external, array buffers': arrayBuffers,
    ...(malloc?.held && { 'malloc holds': malloc.held, 'malloc uses': malloc.used }),
  };
}

/** Begins to sample, and returns the function that ends it and gives each figure's MiB by period. */
export function keepAccount({ duration, periods }, engine) {
  const period = duration / periods;
  const began = performance.now();
  const columns = Array.from({ length: periods }, () => []);
  const timer = setInterval(() => {
    columns[Math.floor((performance.now() - began) / period)]?.push(sample(engine));
  }, period / SAMPLES);

  const mean = (samples, name) =>
    samples.reduce((sum, figures) => sum + figures[name], 0) / samples.length / 2 ** 20;
  return () => {
    clearInterval(timer);
    const names = Object.keys(sample(engine));
    return Object.fromEntries(names.map((name) => [name, columns.map((it) => mean(it, name))]));
  };
}
