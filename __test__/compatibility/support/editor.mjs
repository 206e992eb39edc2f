// Asks TypeScript's language server what an editor would show.

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, startNode } from '../../support/child.mjs';
import { until } from '../../support/harness.mjs';

/**
 * Opens `text` as an unsaved file in `__test__/types`, where `millrace-ws` resolves. It resolves
 * with a function that gives the hover text at the first character of `word`.
 */
export async function openInEditor(t, name, text) {
  const server = startNode(t, [join(ROOT, 'node_modules/typescript/bin/tsc'), '--lsp', '--stdio']);
  // The server is a child of that process, and ends when its input does.
  t.teardown(() => server.child.stdin.end());
  const answered = new Set();
  let lastId = 0;

  function send(message) {
    const body = JSON.stringify({ jsonrpc: '2.0', ...message });
    server.child.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  }

  function received() {
    const parts = server.stdout.split(/Content-Length: (\d+)\r\n\r\n/);
    return parts
      .filter((body, at) => at > 0 && at % 2 === 0 && Buffer.byteLength(body) >= parts[at - 1])
      .map((body) => JSON.parse(body));
  }

  async function ask(method, params) {
    const id = ++lastId;
    send({ id, method, params });
    const { result, error } = await until(() => {
      const messages = received();
      // The server waits for an answer to each request of its own.
      for (const request of messages.filter((message) => message.method && 'id' in message)) {
        if (!answered.has(request.id)) send({ id: request.id, result: null });
        answered.add(request.id);
      }
      return messages.find((message) => !message.method && message.id === id);
    });
    if (error) throw new Error(error.message);
    return result;
  }

  const uri = pathToFileURL(join(ROOT, '__test__/types', name)).href;
  await ask('initialize', { processId: process.pid, rootUri: null, capabilities: {} });
  send({ method: 'initialized', params: {} });
  send({
    method: 'textDocument/didOpen',
    params: { textDocument: { uri, languageId: 'typescript', version: 1, text } },
  });

  return async (word) => {
    const before = text.slice(0, text.indexOf(word)).split('\n');
    const position = { line: before.length - 1, character: before.at(-1).length };
    const hover = await ask('textDocument/hover', { textDocument: { uri }, position });
    return hover?.contents.value.replace(/\s+/g, ' ') ?? '';
  };
}
