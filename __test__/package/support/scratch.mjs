import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Outside the checkout, so that nothing resolves through its node_modules.
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-package-')));

export function emptyFolder() {
  return mkdtempSync(join(scratch, 'folder-'));
}

export function removeScratch() {
  rmSync(scratch, { recursive: true, force: true });
}

/** Makes a costly thing on first use and shares it between tests. */
export function shared(make) {
  let made;
  return () => {
    made ??= make();
    return made;
  };
}
