import type { Workload } from '../model.js';
import { CLIENT } from './client.js';
import { COMPRESSION } from './compression.js';
import { CONNECT } from './connect.js';
import { ECHO } from './echo.js';
import { FAN } from './fan.js';
import { FAR } from './far.js';
import { FEEDS } from './feeds.js';
import { FRESHNESS } from './freshness.js';
import { GATEWAY } from './gateway.js';
import { INSTRUCTIONS } from './instructions.js';
import { KERNELS } from './kernels.js';
import { LOOP_DELAY } from './loop-delay.js';
import { MEMORY } from './memory.js';
import { PACED } from './paced.js';
import { SLOW_CONSUMERS } from './slow-consumers.js';
import { STREAMING } from './streaming.js';
import { THREADS } from './threads.js';

export const WORKLOADS: Workload[] = [
  ...ECHO,
  ...CONNECT,
  ...FAN,
  ...FEEDS,
  ...PACED,
  ...THREADS,
  ...FRESHNESS,
  ...FAR,
  ...CLIENT,
  ...COMPRESSION,
  ...MEMORY,
  ...SLOW_CONSUMERS,
  ...STREAMING,
  ...LOOP_DELAY,
  ...GATEWAY,
  ...KERNELS,
  ...INSTRUCTIONS,
];
