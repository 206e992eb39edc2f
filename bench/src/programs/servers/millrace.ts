import { loadMillrace } from '../libraries.js';
import { config, isCommand, limited, obey, TOPIC_END, TOPIC_START } from './shared.js';
import { echo, loop, outgoing, serverOptions } from './ws-program.js';

const { backpressure, mode } = config;
const { WebSocketServer } = loadMillrace();
const wss = new WebSocketServer({ ...serverOptions(), backpressure });

if (mode === 'echo') echo(wss);
else if (mode === 'loop') loop(wss);
else {
  wss.on('connection', (ws) => {
    ws.on('message', (data: Buffer, binary: boolean) => {
      if (isCommand(data[0])) obey(data.toString(), ws);
      else wss.publish(data.toString('latin1', TOPIC_START, TOPIC_END), outgoing(data), { binary });
    });
    if (backpressure?.onLimit === 'close') ws.on('error', () => limited.add(ws));
    if (backpressure?.onLimit === 'drop') ws.once('dropped', () => limited.add(ws));
  });
}
