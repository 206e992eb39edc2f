import test from 'ava';
import { connectionOf } from '../../../dist/websocket.js';
import { onBothTransports } from '../../support/harness.mjs';
import { route } from '../../support/route.mjs';

export const isLight = (ws) => connectionOf(ws).transport.isBare;

/** Declares a test of light connections, which only Linux has. */
export function lightTest(title, body) {
  route.transports = ['direct'];
  if (process.platform === 'linux') onBothTransports(title, body);
  else test.skip(title, body);
}
