// The tests of progress again, with a kernel that does not say what the peer has taken.

import './support/as-on-macos.mjs';
import './closing.test.mjs';
import './dead-peers.test.mjs';
import './slow-peers.test.mjs';
