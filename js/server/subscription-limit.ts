import { EventEmitter } from 'node:events';
import { connectionOf, type WebSocket } from '../websocket.js';

/**
 * Treats the error of `maxSubscriptions` alike when it escapes an `async` listener. Any other
 * rejection stays unhandled.
 */
export function catchSubscriptionLimit(ws: WebSocket): void {
  if (EventEmitter.captureRejections || EventEmitter.captureRejectionSymbol in ws) return;
  Reflect.apply(EventEmitter, ws, [{ captureRejections: true }]);
  Object.defineProperty(ws, EventEmitter.captureRejectionSymbol, { value: onRejection });
}

function onRejection(this: WebSocket, reason: unknown): void {
  if (!connectionOf(this).closeIfPeerCaused(reason)) void Promise.reject(reason);
}
