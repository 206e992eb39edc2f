// Switches off the calls that only Linux answers.

import { engine } from '../../../dist/native/engine.js';

engine.tcpProgress = () => undefined;
engine.limitUnsent = () => false;
process.env.FEW_DISTANCES = 'yes';
