import type { Workload } from '../model.js';
import { CLIENT } from './client.js';
import { COMPRESSION } from './compression.js';
import { ECHO } from './echo.js';
import { FAN } from './fan.js';
import { KERNELS } from './kernels.js';
import { LOOP_DELAY } from './loop-delay.js';
import { MEMORY } from './memory.js';
import { SLOW_CONSUMERS } from './slow-consumers.js';
import { STREAMING } from './streaming.js';

export const WORKLOADS: Workload[] = [
  ...ECHO,
  ...FAN,
  ...CLIENT,
  ...COMPRESSION,
  ...MEMORY,
  ...SLOW_CONSUMERS,
  ...STREAMING,
  ...LOOP_DELAY,
  ...KERNELS,
];
