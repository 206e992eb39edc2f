import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { start } from './child.mjs';
import { requireTool } from './tools.mjs';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
  (kind) => `${kind}_temp_path temp;`,
);

/** Runs nginx for the length of the test, with `http` as that block and `files` beside it. */
export function startNginx(t, http, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${TEMPORARY.join(' ')} ${http} }`;
  for (const [name, text] of Object.entries({ ...files, 'nginx.conf': config })) {
    writeFileSync(join(folder, name), text);
  }
  return start(t, requireTool('nginx'), ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
}
