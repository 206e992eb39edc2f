import { collect, join, serve, settle, until } from '../../support/harness.mjs';

/** A client of `wss`. `read()` gives all that it has been sent so far. */
export async function reader(t, wss, options) {
  const { client, server } = await join(t, wss, options);
  const texts = collect(client);
  const read = async () => {
    await settle(server);
    return texts.join(' ');
  };
  const reads = (expected) => until(() => texts.join(' ') === expected);
  return { client, ws: server, texts, read, reads };
}

/** A server with one client, and the topics of its `gap` events. */
export async function gateway(t, options) {
  const wss = await serve(t, options);
  return { wss, gaps: collect(wss, 'gap'), ...(await reader(t, wss)) };
}

/** Publishes each number as its own text. */
export function tick(wss, ...numbers) {
  for (const seq of numbers) wss.publish('a', `${seq}`, { seq });
}

export const snapshotAt = (seq) => ({ data: `S${seq}`, seq });

/** A snapshot function whose calls the test settles. */
export function manual() {
  const calls = [];
  const snapshot = () => new Promise((resolve, reject) => calls.push({ resolve, reject }));
  const answer = async (index, seq) => (await until(() => calls[index])).resolve(snapshotAt(seq));
  return { calls, snapshot, answer };
}

/** A source whose snapshot is always current. */
export function source(seq = 0) {
  const state = {
    seq,
    snapshot: () => snapshotAt(state.seq),
    tick(wss, ...numbers) {
      for (const number of numbers) {
        state.seq = number;
        tick(wss, number);
      }
    },
  };
  return state;
}

/** Publishes each number as its own text, as the message after the number before it. */
export const chain = (wss, ...numbers) =>
  numbers.map((seq) => wss.publish('a', `${seq}`, { seq, previous: seq - 1 }));

/** The second arguments of a server's `gap` events. */
export const causes = (wss) => collect(wss, 'gap', (_, gap) => gap);

/** A logger, with the warnings that it was given as `lines`. */
export function warnings() {
  const [lines, ignore] = [[], () => {}];
  return { lines, debug: ignore, info: ignore, error: ignore, warn: (line) => lines.push(line) };
}
