import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Sample, Settings } from '../model.js';
import { benchPath, RESULTS } from '../paths.js';

const FOLDER = join(RESULTS, '.remembered');

/** `ws` is slow, and its bytes and memory for one script do not vary, so quick runs weigh it once. */
export async function remembered(
  script: string,
  { level }: Settings,
  weigh: () => Promise<Sample>,
): Promise<Sample> {
  const inputs = [
    `${process.version} ${level}`,
    readFileSync(benchPath('package-lock.json')),
    readFileSync(script),
  ];
  const file = join(
    FOLDER,
    inputs.reduce((hash, it) => hash.update(it), createHash('sha256')).digest('hex'),
  );
  if (existsSync(file)) return JSON.parse(readFileSync(file, 'utf8'));
  const sample = await weigh();
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(file, JSON.stringify(sample));
  return sample;
}
