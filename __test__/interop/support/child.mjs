// Child processes that last no longer than their test.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { folder } from './tools.mjs';
import { until } from './wait.mjs';

export function start(t, command, args, { cwd = folder, env, ipc = false, stdin = 'ignore' } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: [stdin, 'pipe', 'pipe', ...(ipc ? ['ipc'] : [])],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }

  let running = true;
  const exited = once(child, 'close').then(([code, signal]) => {
    running = false;
    return { code, signal, ...output };
  });

  function stop(signal = 'SIGKILL') {
    child.kill(signal);
    return exited;
  }

  /** Waits for the process to print something that matches, and returns the matching text. */
  function printed(pattern, stream = 'stdout') {
    return until(`${command} to print ${pattern}`, () => {
      const match = output[stream].match(pattern)?.[0];
      if (!match && !running) throw new Error(`${command} ended: ${output.stdout}${output.stderr}`);
      return match;
    });
  }

  t.teardown(() => stop());
  return { child, exited, stop, printed };
}

export const startNode = (t, args, options) => start(t, process.execPath, args, options);
