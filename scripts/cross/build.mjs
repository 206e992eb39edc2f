import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { napi } from '../build/command.mjs';
import { crossEnvironment } from './toolchain.mjs';

/**
 * Builds `millrace.<platform>.node` into a folder, and gives its path.
 * @param {import('./targets.mjs').Target} target
 * @param {string} folder
 */
export function crossBuild(target, folder) {
  const binary = join(folder, `millrace.${target.platform}.node`);
  mkdirSync(folder, { recursive: true });
  const built = mkdtempSync(join(folder, 'building-'));
  try {
    const flags = ['--release', '--no-js', '--target', target.rust, '--output-dir', built];
    napi(['build', ...flags, '--', '--locked'], { env: crossEnvironment(target) });
    renameSync(
      join(built, String(readdirSync(built).find((name) => name.endsWith('.node')))),
      binary,
    );
  } finally {
    rmSync(built, { recursive: true });
  }
  return binary;
}
