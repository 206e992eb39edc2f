// A file that imports this, and then other test files, runs them on the TLS of the addon.

import { overTls } from '../../support/route.mjs';

overTls();
