// All the servers of a thread share the write threads that any of them asks for, so importing this
// gives every server of a test file four.

import { WebSocketServer } from 'millrace-ws';

new WebSocketServer({ noServer: true, writeThreads: 4 });
