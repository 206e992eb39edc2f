import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { next } from './harness.mjs';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts Node, by default in the checkout, where `millrace-ws` resolves, and ends it with the test. */
export function startNode(t, args, env = {}, cwd = ROOT) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env } });
  const run = {
    child,
    stdout: '',
    stderr: '',
    exited: next(child, 'close').then(([code]) => code),
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (text) => {
      run[name] += text;
    });
  }
  t.teardown(() => child.kill('SIGKILL'));
  return run;
}

export function startScript(t, source, env = {}) {
  return startNode(t, ['--input-type=module', '--eval', source], env);
}
