/** Times the functions that `ws` calls, as `kernels/src/main.rs` times Millrace's. */
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { constants, deflateRawSync } from 'node:zlib';
import type { Figures } from '../model.js';
import { emit, readConfig } from './harness.js';
import { require } from './libraries.js';

export interface KernelConfig {
  kernel: 'mask' | 'utf8' | 'deflate';
  sample: string;
  seconds: number;
  level?: number;
}

const { kernel, sample, seconds, level } = readConfig<KernelConfig>();
const bufferutil: { unmask(bytes: Buffer, key: Buffer): void } = require('bufferutil');
const bytes = readFileSync(sample);
const key = Buffer.from([1, 2, 3, 4]);

const kernels = {
  mask: (): void => bufferutil.unmask(bytes, key),
  utf8: (): boolean => isUtf8(bytes),
  deflate: (): Buffer => deflateRawSync(bytes, { level, finishFlush: constants.Z_SYNC_FLUSH }),
};

/** In MB/s. */
function throughput(run: () => unknown, seconds: number): number {
  const calls = Math.ceil(2 ** 20 / bytes.length);
  const start = performance.now();
  let done = 0;
  while (performance.now() - start < seconds * 1000) {
    for (let call = 0; call < calls; call++) run();
    done += calls * bytes.length;
  }
  return done / (performance.now() - start) / 1000;
}

throughput(kernels[kernel], seconds / 4);
const figures: Figures = { throughput: throughput(kernels[kernel], seconds) };
if (kernel === 'deflate') figures.shrink = bytes.length / kernels.deflate().length;
emit('result', { figures });
