// Listeners that throw or act in the middle of a batch, which holds several connections' messages.

import { startScript } from '../support/child.mjs';
import { collect, echo, onBothTransports, once, serve, until } from '../support/harness.mjs';
import { Ledger } from '../support/ledger.mjs';
import { rawClient, rawRequest } from '../support/raw-peer.mjs';
import { CLOSE, FIN, PING, TEXT } from '../support/wire.mjs';

const DEFLATE = 'permessage-deflate';
const WORDS = ['one', 'two', 'three'];

/** Three subscribed connections that echo, with one of them compressed. */
async function openGroup(t) {
  const wss = await serve(t, { perMessageDeflate: true });
  const group = [];
  for (const offer of [undefined, DEFLATE, undefined]) {
    const { peer, ws } = await rawClient(t, wss, offer);
    // After a first read, Direct does the reading.
    peer.send(FIN | PING);
    await once(ws, 'ping');
    const ledger = new Ledger(ws);
    ws.subscribe('topic');
    ws.on('message', (data) => ledger.send(`${data}`));
    const texts = WORDS.map((word) => `${word} of ${group.length}`);
    group.push({ peer, ws, ledger, texts, received: collect(ws) });
  }
  return { wss, group };
}

/** All is written in one tick, so that the server finds it in one turn. */
function sendBatch(group) {
  for (const { peer, texts } of group) {
    peer.socket.write(Buffer.concat(texts.map((text) => peer.frame(FIN | TEXT, text))));
  }
}

/** Runs `action` at the second message of whichever connection is served first. */
function midBatch(group, action) {
  return new Promise((resolve) => {
    let isDone = false;
    for (const actor of group) {
      actor.ws.on('message', () => {
        if (isDone || actor.received.length !== 2) return;
        isDone = true;
        const [other, bystander] = group.filter((member) => member !== actor);
        resolve({ actor, other, bystander });
        action({ actor, other, bystander });
      });
    }
    sendBatch(group);
  });
}

/** Ends each connection that is left with a closing handshake, and checks its ledger. */
async function closeAll(t, group) {
  await until(() => group.every(({ received }) => received.length === WORDS.length));
  for (const { peer, ledger, received, texts } of group) {
    peer.send(FIN | CLOSE);
    await ledger.audit(t);
    await until(() => peer.isClosed);
    t.deepEqual(received, texts);
  }
}

/** Takes uncaught exceptions until the test ends. */
function catchUncaught(t) {
  const messages = [];
  process.setUncaughtExceptionCaptureCallback((error) => messages.push(error.message));
  t.teardown(() => process.setUncaughtExceptionCaptureCallback(null));
  return messages;
}

function fail() {
  throw new Error('thrown');
}

/** What a member's peer gets if `extra` is sent during the actor's second message. */
function echoesWith(extra, member, actor) {
  return member.texts.toSpliced(member === actor ? 2 : 0, 0, ...extra);
}

for (const target of ['actor', 'other']) {
  const whom = target === 'actor' ? 'its own socket' : 'another socket';

  onBothTransports(`a listener sends to ${whom} in a batch`, async (t) => {
    const { group } = await openGroup(t);
    const extra = ['short', 'long '.repeat(20_000)];
    const cast = await midBatch(group, (members) => {
      for (const text of extra) members[target].ledger.send(text);
    });
    await closeAll(t, group);
    for (const member of group) {
      const sent = member === cast[target] ? extra : [];
      t.deepEqual(member.peer.texts, echoesWith(sent, member, cast.actor));
    }
  });

  for (const method of ['close', 'terminate']) {
    onBothTransports(`a listener calls ${method}() on ${whom} in a batch`, async (t) => {
      const { group } = await openGroup(t);
      const cast = await midBatch(group, (members) => members[target].ws[method]());
      const { peer, ledger, texts, received } = cast[target];
      if (method === 'close') peer.send(FIN | CLOSE);
      t.is(await ledger.audit(t), method === 'close' ? 1005 : 1006);
      await until(() => peer.isClosed);
      t.deepEqual(peer.texts, texts.slice(0, target === 'actor' ? 2 : 0));
      // What a terminated socket had not read yet is lost.
      t.deepEqual(received, texts.slice(0, method === 'close' ? undefined : received.length));

      const rest = group.filter((member) => member !== cast[target]);
      await closeAll(t, rest);
      for (const member of rest) t.deepEqual(member.peer.texts, member.texts);
    });
  }

  onBothTransports(`a listener pauses ${whom} in a batch`, async (t) => {
    const { group } = await openGroup(t);
    const cast = await midBatch(group, (members) => members[target].ws.pause());
    await until(() => cast.bystander.peer.messages.length === WORDS.length);
    t.is(cast[target].received.length, target === 'actor' ? 2 : 0);
    cast[target].ws.resume();
    await closeAll(t, group);
  });
}

onBothTransports('a listener publishes in a batch', async (t) => {
  const { wss, group } = await openGroup(t);
  const extra = ['short', 'short', 'long '.repeat(20_000), 'short'];
  const { actor } = await midBatch(group, () => {
    for (const text of extra) wss.publish('topic', text);
  });
  await closeAll(t, group);
  for (const member of group) t.deepEqual(member.peer.texts, echoesWith(extra, member, actor));
});

onBothTransports('a listener publishes and terminates everyone in a batch', async (t) => {
  const { wss, group } = await openGroup(t);
  await midBatch(group, () => {
    wss.publish('topic', 'last');
    for (const { ws } of group) ws.terminate();
    t.is(wss.publish('topic', 'too late'), 0);
  });
  for (const { ledger, peer } of group) {
    t.is(await ledger.audit(t), 1006);
    await until(() => peer.isClosed);
    t.false(peer.texts.includes('too late'));
  }
});

const THROWERS = {
  'a message listener': () => fail(),
  'a send callback': ({ actor }) => actor.ws.send('extra', fail),
};

for (const [thrower, action] of Object.entries(THROWERS)) {
  onBothTransports(`${thrower} that throws in a batch costs nobody a message`, async (t) => {
    const [{ group }, uncaught] = [await openGroup(t), catchUncaught(t)];
    await midBatch(group, action);
    await closeAll(t, group);
    t.deepEqual(uncaught, ['thrown']);
    for (const { peer, texts } of group) {
      t.deepEqual(
        peer.texts.filter((text) => text !== 'extra'),
        texts,
      );
    }
  });
}

for (const [event, frames, closeCode] of [
  ['ping', '89 00 88 00', 1005],
  ['pong', '8a 00 88 00', 1005],
  ['error', '83 00', 1006],
  ['close', '88 00', 1005],
]) {
  onBothTransports(`a listener for ${event} throws, and the socket still closes`, async (t) => {
    const [{ wss, group }, uncaught] = [await openGroup(t), catchUncaught(t)];
    const [{ peer, ws, ledger }, ...rest] = group;
    ws.on(event, fail);
    peer.sendHex(frames);
    sendBatch(rest);
    t.is(await ledger.audit(t), closeCode);
    await closeAll(t, rest);
    t.deepEqual(uncaught, ['thrown']);
    t.is(wss.clients.size, 0);
  });
}

onBothTransports('a connection listener that throws leaves the connection working', async (t) => {
  const uncaught = catchUncaught(t);
  const wss = await serve(t, {}, (ws) => {
    echo(ws);
    fail();
  });
  const peer = await rawRequest(t, wss.port);
  peer.send(FIN | TEXT, 'works');
  await until(() => peer.messages.length);
  t.deepEqual([peer.texts, uncaught], [['works'], ['thrown']]);
});

onBothTransports('an uncaught throw ends the process before the next message', async (t) => {
  const run = startScript(
    t,
    `import { WebSocket, WebSocketServer } from 'millrace-ws';
    const wss = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => {
      const client = new WebSocket('ws://127.0.0.1:' + wss.address().port);
      client.on('open', () => client.ping());
      client.on('pong', () => ['one', 'two', 'three'].forEach((word) => client.send(word)));
    });
    wss.on('connection', (ws) => ws.on('message', (data) => {
      console.log(String(data));
      if (String(data) === 'two') throw new Error('from the listener');
    }));`,
  );
  t.is(await run.exited, 1);
  t.is(run.stdout, 'one\ntwo\n');
  t.regex(run.stderr, /Error: from the listener/);
});
