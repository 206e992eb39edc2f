// Links backplanes to the primary's exchange: over Node's channel from a worker, and directly
// within the primary.

import cluster from 'node:cluster';
import { randomInt } from 'node:crypto';
import { codedError } from '../../core/errors.js';
import { nextTick, nextTurn } from '../../scheduler/clock.js';
import { Exchange } from './exchange.js';
import type { Notice, Port, PortListener, Request } from './messages.js';

/** The application's own messages share the channel, and the key `millrace` tells ours apart. */
interface Envelope<Item> {
  /** Names the backplane within its process. It is random, as the package may be loaded twice. */
  millrace: number;
  batch: Item[];
}

let exchange: Exchange | undefined;

function isEnvelope<Item>(message: unknown): message is Envelope<Item> {
  const envelope = message as Envelope<Item> | null | undefined;
  return typeof envelope?.millrace === 'number' && Array.isArray(envelope.batch);
}

export function servePorts(): void {
  if (!cluster.isPrimary) {
    throw codedError('WS_ERR_NOT_PRIMARY', 'setupPrimary() must be called in the primary process');
  }
  if (exchange !== undefined) return;
  exchange = new Exchange();
  cluster.on('message', (worker, message) => {
    if (!isEnvelope<Request>(message)) return;
    const { millrace } = message;
    // With a callback, a failure to send raises no `error` event on the worker.
    exchange?.receive(worker, millrace, message.batch, (batch, done) =>
      worker.send({ millrace, batch }, done),
    );
    if (worker.isDead()) exchange?.remove(worker);
  });
  for (const event of ['disconnect', 'exit'])
    cluster.on(event, (worker) => exchange?.remove(worker));
}

export function connectToPrimary(listener: PortListener): Port {
  return (cluster.isPrimary ? localPort : workerPort)(randomInt(2 ** 47), listener);
}

function workerPort(id: number, listener: PortListener): Port {
  const onMessage = (message: unknown): void => {
    if (isEnvelope<Notice>(message) && message.millrace === id) listener.notices(message.batch);
  };
  const onDisconnect = (): void => listener.disconnected();
  const worker = cluster.worker as NonNullable<typeof cluster.worker>;
  worker.on('message', onMessage).on('disconnect', onDisconnect);
  if (!worker.isConnected()) nextTick(onDisconnect);
  return {
    send: (batch, done) => worker.send({ millrace: id, batch }, done),
    close: () => worker.off('message', onMessage).off('disconnect', onDisconnect),
  };
}

function localPort(id: number, listener: PortListener): Port {
  let isOpen = true;
  const reply = (batch: Notice[], done: () => void): void => {
    nextTurn(done);
    if (isOpen) listener.notices(batch);
  };
  return {
    send(batch, done) {
      // Waiting a turn lets the workers' pipes move between two batches of a burst.
      nextTurn(done);
      exchange?.receive(process, id, batch, reply);
    },
    close() {
      isOpen = false;
    },
  };
}
