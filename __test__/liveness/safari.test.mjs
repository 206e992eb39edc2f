// Safari fails on a compressed message in several frames.

import { randomBytes } from 'node:crypto';
import test from 'ava';
import { serve, until } from '../support/harness.mjs';
import { rawRequest, upgradeRequest } from '../support/raw-peer.mjs';
import { CLOSE } from '../support/wire.mjs';

const TEXT = randomBytes(200_000).toString('base64');

for (const [agent, isSplit] of [
  ['Mozilla/5.0 (Macintosh) AppleWebKit/605.1.15 Version/15.1 Safari/605.1.15', false],
  ['Mozilla/5.0 (X11) AppleWebKit/537.36 Chrome/120.0 Safari/537.36', true],
]) {
  test(`a long compressed message is ${isSplit ? 'split' : 'one frame'} for ${agent}`, async (t) => {
    const options = { perMessageDeflate: true, writeTimeout: 10_000 };
    const wss = await serve(t, options, (ws) => ws.send(TEXT));
    const headers = { 'Sec-WebSocket-Extensions': 'permessage-deflate', 'User-Agent': agent };
    const peer = await rawRequest(t, wss.port, upgradeRequest(headers));
    const { data, isCompressed } = await until(() => peer.messages[0]);
    t.true(isCompressed && `${data}` === TEXT);
    t.is(peer.frames.filter(({ opcode }) => opcode < CLOSE).length > 1, isSplit);
  });
}
