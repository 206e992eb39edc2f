// The tests of connections and topics, on the TLS of the addon.

import './support/over-tls.mjs';
import '../api/connection.test.mjs';
import '../broadcast/topics.test.mjs';
