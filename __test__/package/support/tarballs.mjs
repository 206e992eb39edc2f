import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { platformName } from '../../../dist/native/platform.js';
import { dist, manifest, root } from '../../../scripts/build/checkout.mjs';
import { run } from './commands.mjs';
import { emptyFolder, shared } from './scratch.mjs';

export const platform = platformName();
export const binaryName = `millrace.${platform}.node`;

/** The platforms that the workflow builds, and so the ones that a release has. */
export const releasePlatforms = Array.from(
  readFileSync(join(root, '.github/workflows/build.yml'), 'utf8').matchAll(/- platform: (\S+)/g),
  (match) => match[1],
);

export async function pack(checkout, env) {
  const output = emptyFolder();
  const printed = await run('npm', ['pack', '--json', '--pack-destination', output], {
    cwd: checkout,
    env,
  });
  return join(output, JSON.parse(printed)[0].filename);
}

export const plainTarball = shared(() => pack(root));

/** A whole release, as tarballs by package name. Only this platform's binary is real. */
export const releaseTarballs = shared(async () => {
  const binaries = emptyFolder();
  for (const name of releasePlatforms) writeFileSync(join(binaries, `millrace.${name}.node`), name);
  copyFileSync(join(dist, binaryName), join(binaries, binaryName));

  const output = emptyFolder();
  await run(process.execPath, [join(root, 'scripts/release.mjs'), binaries, output]);
  const suffix = `-${manifest.version}.tgz`;
  return new Map(readdirSync(output).map((file) => [file.replace(suffix, ''), join(output, file)]));
});
