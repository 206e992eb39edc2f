// The text in the declarations reaches an editor, however the package is imported.

import test from 'ava';
import { openInEditor } from './support/editor.mjs';

const PROGRAM = `
let socket: WebSocket;
const ws = new WebSocket('ws://a');
const wss = new WebSocketServer({ maxPayload: 1 });
let server: WebSocketServer;
ws.send('a');
ws.close(1000);
ws.on('message', () => {});
wss.on('connection', () => {});
wrap(null!, { role: 'client', maxFragments: 1 });
`;

const SHOWN = {
  'WebSocket;': 'One end of a WebSocket connection.',
  "WebSocket('ws": 'Starts to connect to a server.',
  'WebSocketServer;': 'A server that accepts WebSocket connections',
  'WebSocketServer({': 'Makes a server.',
  maxPayload: 'The most bytes in a received message',
  maxFragments: 'The most frames in a received message',
  'send(': 'Sends a message: a string as text',
  'close(': 'Starts the closing handshake',
  "on('message'": 'A whole message has arrived.',
  "on('connection'": 'A client has connected',
};

const NAMED = "import { WebSocket, WebSocketServer, wrap } from 'millrace-ws'";
const SOURCES = {
  'named.mts': NAMED + PROGRAM,
  'default.mts': `import WebSocket, { WebSocketServer, wrap } from 'millrace-ws'${PROGRAM}`,
  'named.cts': NAMED + PROGRAM,
  'whole.cts': `import WebSocket = require('millrace-ws')${PROGRAM.replace(/WebSocketServer|wrap/g, 'WebSocket.$&')}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  test.serial(`an editor shows the hover text in ${name}`, async (t) => {
    const hover = await openInEditor(t, name, source);
    for (const [word, text] of Object.entries(SHOWN)) {
      const shown = await hover(word);
      t.true(shown.includes(text), `${word} shows: ${shown}`);
      t.notRegex(shown, /index\.ts/);
    }
  });
}
