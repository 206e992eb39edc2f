import { serve } from './harness.mjs';
import { rawClient, rawServer } from './raw-peer.mjs';

const DEFLATE = 'permessage-deflate';

/** For each role, opens a Millrace `ws` with compression and these options, and its raw `peer`. */
export const ROLES = {
  server: async (t, options = {}) =>
    rawClient(t, await serve(t, { perMessageDeflate: true, ...options }), DEFLATE),
  client: (t, options = {}) => rawServer(t, DEFLATE, options),
};
