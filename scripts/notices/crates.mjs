import { manifest } from '../build/checkout.mjs';
import { output } from '../build/command.mjs';

/**
 * @typedef {object} Crate As `cargo metadata` describes it.
 * @property {string} name
 * @property {string} version
 * @property {string | null} license
 * @property {string | null} repository
 * @property {string | null} source It is null for our own crates.
 * @property {string} manifest_path
 */

/**
 * The crates of others that are linked into the addon on any platform of a release.
 * @returns {Crate[]}
 */
export function linkedCrates() {
  // The tree follows features as a build does. The metadata would add crates that none turns on.
  const targets = manifest.napi.targets.map((/** @type {string} */ name) => `--target=${name}`);
  const format = ['--edges=normal,no-proc-macro', '--prefix=none'];
  const tree = output('cargo', ['tree', '--locked', ...format, ...targets]);
  const linked = new Set(tree.match(/^\S+ v\S+/gm));

  /** @type {{ packages: Crate[] }} */
  const { packages } = JSON.parse(output('cargo', ['metadata', '--locked', '--format-version=1']));
  return packages.filter(
    ({ name, version, source }) => source && linked.has(`${name} v${version}`),
  );
}
