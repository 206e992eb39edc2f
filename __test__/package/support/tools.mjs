import { join } from 'node:path';
import { root } from '../../../scripts/build/checkout.mjs';
import { installDependencies } from '../../../scripts/build/dependencies.mjs';

function toolFinder(folder) {
  return (path) => {
    installDependencies(folder);
    return join(folder, 'node_modules', path);
  };
}

/** Each gives a path in the node_modules of a set of tools, which it installs on first use. */
export const tool = toolFinder(join(root, '__test__/package/tools'));
export const heavyTool = toolFinder(join(root, '__test__/package/tools/heavy'));
