// The suites, and what each declares in comments above its imports:
//
//   // Tools: python3 (python3-venv), redis-server
//   // Transports: direct
//
// A tool is a program on the PATH, followed by its Debian package if that has another name.
// A suite that names no transport runs on both.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder } from './tools.mjs';

const SUFFIX = '.test.mjs';
const TRANSPORTS = ['direct', 'stream'];

function readSuite(file) {
  const name = file.slice(0, -SUFFIX.length);
  const [header] = readFileSync(join(folder, file), 'utf8').split(/^import /m);
  const declared = (key) => new RegExp(`^// ${key}: (.+)$`, 'm').exec(header)?.[1].split(/, */);
  const refuse = (entry) => {
    throw new Error(`${file} declares "${entry}", which is not as support/suites.mjs describes`);
  };

  const tools = (declared('Tools') ?? []).map((entry) => {
    const [, program, debian = program] = /^(\S+)(?: \((\S+)\))?$/.exec(entry) ?? refuse(entry);
    return { program, debian };
  });
  const transports = declared('Transports') ?? TRANSPORTS;
  for (const transport of transports) if (!TRANSPORTS.includes(transport)) refuse(transport);
  return { name, file, tools, transports };
}

/** The suites of these names, or every suite if there is no name. */
export function chooseSuites(names) {
  const suites = readdirSync(folder)
    .filter((file) => file.endsWith(SUFFIX))
    .map(readSuite);
  if (names.length === 0) return suites;
  return names.map((name) => {
    const suite = suites.find((other) => other.name === name);
    if (suite) return suite;
    const choices = suites.map((other) => other.name).join(', ');
    throw new Error(`There is no suite "${name}". Choose from: ${choices}`);
  });
}
