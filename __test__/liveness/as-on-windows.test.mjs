// The tests of progress again, with writes that are counted only when they have ended.

import './support/as-on-windows.mjs';
import './closing.test.mjs';
import './dead-peers.test.mjs';
import './slow-peers.test.mjs';
