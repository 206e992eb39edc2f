import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { run } from './commands.mjs';

/** Serves tarballs as an npm registry on loopback while `use` runs. A name's last is its latest. */
export async function withRegistry(tarballs, use) {
  const packages = new Map();
  const files = new Map();
  const server = createServer(({ url }, response) => {
    const body = files.get(url) ?? JSON.stringify(packages.get(url));
    response.writeHead(body ? 200 : 404).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  try {
    for (const tarball of tarballs) {
      const manifest = JSON.parse(await run('tar', ['-xzOf', tarball, 'package/package.json']));
      const { name, version } = manifest;
      const path = `/${name}/-/${name}-${version}.tgz`;
      files.set(path, readFileSync(tarball));
      const shasum = createHash('sha1').update(files.get(path)).digest('hex');
      const { versions, time } = packages.get(`/${name}`) ?? {};
      packages.set(`/${name}`, {
        name,
        'dist-tags': { latest: version },
        versions: {
          ...versions,
          [version]: { ...manifest, dist: { tarball: url + path, shasum } },
        },
        // Some package managers hold back a version that is only days old.
        time: { ...time, [version]: '2020-01-01T00:00:00Z' },
      });
    }
    return await use(url);
  } finally {
    server.close();
  }
}
