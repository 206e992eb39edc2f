// Finds the copies of `ws` that a project can load, and who asks for each. It follows dependencies as
// `require` would, since a package manager's store may hold copies that nothing uses any more.

import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';

export interface Copy {
  version: string;
  folder: string;
  /** Whether it is Millrace, under the name `ws`. */
  isMillrace: boolean;
  users: User[];
}

/** A package that depends on a copy. */
export interface User {
  name: string;
  version: string | undefined;
  /** The versions that it asks for. */
  range: string;
}

interface Manifest {
  name?: string;
  version?: string;
  workspaces?: unknown;
  dependencies?: object;
  devDependencies?: object;
  optionalDependencies?: object;
  peerDependencies?: object;
}

/** What Yarn adds to `node:module` in a project that has no node_modules. */
interface PlugAndPlay {
  findPnpApi?(path: string): { resolveToUnqualified(name: string, from: string): string } | null;
}

/** How many folders down the members of a workspace are looked for. */
const WORKSPACE_DEPTH = 4;

export function findProject(folder: string): string | undefined {
  return ancestors(folder).find(isPackage);
}

export function findCopies(project: string): Copy[] {
  const isWorkspace =
    manifestOf(project).workspaces !== undefined ||
    existsSync(join(project, 'pnpm-workspace.yaml'));
  const members = findMembers(project, isWorkspace ? WORKSPACE_DEPTH : 0);
  const copies = new Map<string, Copy>();
  const packages = new Set(members);

  // A set's iterator also visits what is added on the way.
  for (const folder of packages) {
    const manifest = manifestOf(folder);
    const isMember = members.includes(folder);
    const ranges: Record<string, unknown> = {
      ...manifest.peerDependencies,
      ...(isMember ? manifest.devDependencies : undefined),
      ...manifest.dependencies,
      ...manifest.optionalDependencies,
    };
    const declared = Object.keys(ranges);
    // A project's own code may load a hoisted `ws` without declaring it.
    for (const name of new Set(isMember ? [...declared, 'ws'] : declared)) {
      const found = resolvePackage(name, folder);
      if (found === undefined) continue;
      packages.add(found);
      const { name: realName, version = '' } = manifestOf(found);
      const isMillrace = name === 'ws' && realName === 'millrace-ws';
      if (realName !== 'ws' && !isMillrace) continue;
      const copy = copies.get(found) ?? { version, folder: found, isMillrace, users: [] };
      copies.set(found, copy);
      if (!declared.includes(name)) continue;
      const range = String(ranges[name]).replace(/^npm:(ws@)?/, '');
      copy.users.push({ name: manifest.name ?? 'the project', version: manifest.version, range });
    }
  }
  return [...copies.values()];
}

function findMembers(folder: string, depth: number): string[] {
  const below = (depth > 0 ? listFolders(folder) : [])
    .filter((name) => name !== 'node_modules' && !name.startsWith('.'))
    .flatMap((name) => findMembers(join(folder, name), depth - 1));
  return isPackage(folder) ? [folder, ...below] : below;
}

function resolvePackage(name: string, from: string): string | undefined {
  try {
    const plugAndPlay = (Module as PlugAndPlay).findPnpApi?.(from);
    const candidates = plugAndPlay
      ? [plugAndPlay.resolveToUnqualified(name, `${from}/`)]
      : ancestors(from).map((folder) => join(folder, 'node_modules', name));
    const found = candidates.find(isPackage);
    return found && realpathSync(found);
  } catch {
    // Yarn throws for a package that is not installed.
    return undefined;
  }
}

function ancestors(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...ancestors(dirname(folder))];
}

function isPackage(folder: string): boolean {
  return existsSync(join(folder, 'package.json'));
}

/** A folder that cannot be read, such as a database's volume, has no members. */
function listFolders(folder: string): string[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true });
    return entries.filter((entry) => entry.isDirectory()).map((entry) => entry.name);
  } catch {
    return [];
  }
}

const manifests = new Map<string, Manifest>();

function manifestOf(folder: string): Manifest {
  const manifest = manifests.get(folder) ?? readManifest(folder);
  manifests.set(folder, manifest);
  return manifest;
}

/** A broken manifest is reported, and does not hide the rest of the project. */
function readManifest(folder: string): Manifest {
  const path = join(folder, 'package.json');
  try {
    return JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) ?? {};
  } catch (error) {
    console.error(`Skipped ${path}: ${(error as Error).message}`);
    return {};
  }
}
