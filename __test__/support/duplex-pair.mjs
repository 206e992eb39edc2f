import { Duplex } from 'node:stream';

/** Two streams that are no sockets. A write to one is read from the other at once. */
export function duplexPair() {
  const ends = [0, 1].map(
    (index) =>
      new Duplex({
        read() {},
        write(chunk, _, done) {
          ends[1 - index].push(chunk);
          done();
        },
        final(done) {
          ends[1 - index].push(null);
          done();
        },
      }),
  );
  return ends;
}
