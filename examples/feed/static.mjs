// Serves the page and the manual. They are read once, so no request ever names a path on disk.

import { readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { manual } from './manual.mjs';

const folder = new URL('page/', import.meta.url);

/** @type {Record<string, string>} */
const contentTypes = {
  '.css': 'text/css; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const page = readdirSync(folder)
  .filter((name) => extname(name) in contentTypes)
  .map((name) => ({
    path: name === 'index.html' ? '/' : `/${name}`,
    extension: extname(name),
    body: readFileSync(new URL(name, folder)),
  }));
const files = new Map([...page, ...manual].map((file) => [file.path, file]));

/** @type {import('node:http').RequestListener} */
export function servePage(request, response) {
  const file = files.get(request.url?.split('?')[0] ?? '');
  if (file)
    response.writeHead(200, { 'content-type': contentTypes[file.extension] }).end(file.body);
  else response.writeHead(404, { 'content-type': 'text/plain' }).end('Not found\n');
}
