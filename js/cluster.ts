import { ClusterBackplane } from './cluster/backplane.js';
import { servePorts } from './cluster/ports.js';
import type { Backplane } from './topics/backplane.js';

export type { Backplane, BackplaneListener } from './topics/backplane.js';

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
