// Serves the files of the page. They are read once, so no request ever names a path on disk.

import { readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';

const folder = new URL('page/', import.meta.url);

/** @type {Record<string, string>} */
const contentTypes = {
  '.css': 'text/css; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const files = new Map(
  readdirSync(folder)
    .filter((name) => extname(name) in contentTypes)
    .map((name) => [
      name === 'index.html' ? '/' : `/${name}`,
      { type: contentTypes[extname(name)], body: readFileSync(new URL(name, folder)) },
    ]),
);

/** @type {import('node:http').RequestListener} */
export function servePage(request, response) {
  const file = files.get(request.url?.split('?')[0] ?? '');
  if (file) response.writeHead(200, { 'content-type': file.type }).end(file.body);
  else response.writeHead(404, { 'content-type': 'text/plain' }).end('Not found\n');
}
