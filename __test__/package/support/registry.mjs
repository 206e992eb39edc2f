import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { run } from './commands.mjs';

/** Serves tarballs, given by package name, as an npm registry on loopback while `use` runs. */
export async function withRegistry(tarballs, use) {
  const routes = new Map();
  const server = createServer(({ url }, response) => {
    response.writeHead(routes.has(url) ? 200 : 404).end(routes.get(url));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  try {
    for (const [name, tarball] of tarballs) {
      const manifest = JSON.parse(await run('tar', ['-xzOf', tarball, 'package/package.json']));
      const { version } = manifest;
      const versions = { [version]: { ...manifest, dist: { tarball: `${url}/${name}.tgz` } } };
      routes.set(`/${name}`, JSON.stringify({ name, 'dist-tags': { latest: version }, versions }));
      routes.set(`/${name}.tgz`, readFileSync(tarball));
    }
    return await use(url);
  } finally {
    server.close();
  }
}
