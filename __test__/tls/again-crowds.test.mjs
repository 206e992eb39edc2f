// The tests of crowds and slow readers, on the TLS of the addon.

import './support/over-tls.mjs';
import '../limits/crowd.test.mjs';
import '../broadcast/backpressure.test.mjs';
import '../broadcast/flush-interval.test.mjs';
