// The crowd, model and fault tests again, with several write threads.

import './keep-write-threads.mjs';
import '../broadcast/topics-model.test.mjs';
import '../limits/crowd.test.mjs';
import '../limits/faults-sockets.test.mjs';
import test from 'ava';
import { engine } from '../../dist/native/engine.js';

test.serial('the threads were there throughout', (t) => t.is(engine.census().writeThreads, 4));
