// A server that prints its port, and answers each long message with whether it was whole.

const [library, length] = process.argv.slice(2);
const { WebSocketServer } = await import(library);

process.on('uncaughtException', (error) => console.error(error));

/** A sender fills its message with one byte, which is not 0. */
function isWhole(data) {
  const expected = Buffer.alloc(4096, data[0]);
  for (let at = 0; at < data.length; at += 4096) {
    if (!data.subarray(at, at + 4096).equals(expected)) return false;
  }
  return data.length === Number(length) && data[0] !== 0;
}

const kept = [];
const options = { host: '127.0.0.1', port: 0, maxPayload: 20 * 1024 * 1024 };
const wss = new WebSocketServer(options, () => console.log(wss.address().port));
wss.on('connection', (ws) => {
  ws.on('error', (error) => console.log(error.code));
  ws.on('message', (data) => {
    kept.push(data);
    ws.send(isWhole(data) && data.buffer.byteLength === data.length ? 'whole' : 'wrong');
  });
});
