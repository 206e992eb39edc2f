/// <reference types="node" preserve="true" />

import type { Backplane } from './backplanes/backplane.js';
import { ClusterBackplane } from './backplanes/cluster/backplane.js';
import { servePorts } from './backplanes/cluster/ports.js';

export type { Backplane, BackplaneListener } from './backplanes/backplane.js';

/**
 * Makes the primary process of `node:cluster` pass publishes between the servers that have a
 * `clusterBackplane()`. Call it before forking. Calling it again does nothing.
 */
export function setupPrimary(): void {
  servePorts();
}

/**
 * A backplane for one server in a worker of `node:cluster`, or in its primary. It needs no broker,
 * only that the primary has called `setupPrimary()`.
 */
export function clusterBackplane(): Backplane {
  return new ClusterBackplane();
}
