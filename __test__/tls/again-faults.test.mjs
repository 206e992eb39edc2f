// The tests of faults and limits, on the TLS of the addon.

import './support/over-tls.mjs';
import '../limits/faults-sockets.test.mjs';
import '../limits/faults-listeners.test.mjs';
import '../limits/faults-buffers.test.mjs';
import '../limits/frames.test.mjs';
