/** Runs nginx in front of a server, with the settings that the manual gives, until the harness is done. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { emit, followHarness, readConfig } from './harness.js';

export interface ProxyConfig {
  /** The server's loopback port. */
  upstream: number;
}

const HOST = '127.0.0.1';
const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, HOST);
  const connected = once(socket, 'connect').then(
    () => true,
    () => false,
  );
  return connected.finally(() => socket.destroy());
}

const port = await freePort();
const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
writeFileSync(
  join(folder, 'nginx.conf'),
  `daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {}
  http {
    access_log off;
    ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
    server {
      listen ${HOST}:${port};
      location / {
        proxy_pass http://${HOST}:${readConfig<ProxyConfig>().upstream};
        proxy_http_version 1.1;
        proxy_set_header Upgrade $http_upgrade;
        proxy_set_header Connection upgrade;
      }
    }
  }`,
);
const nginx = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
  stdio: ['ignore', 'ignore', 'inherit'],
  env: { PATH: `${process.env.PATH}:/usr/sbin` },
});
nginx.on('error', (error) => {
  console.error(`This workload needs nginx, which could not be run: ${error.message}`);
  process.exit(1);
});
nginx.on('exit', () => process.exit(1));
process.on('exit', () => {
  nginx.kill();
  rmSync(folder, { recursive: true });
});
followHarness();
while (!(await accepts(port))) await sleep(10);
emit('listening', { port, pid: process.pid });
