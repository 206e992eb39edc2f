// What a program is given in the place of a bare handle's socket. It answers for its addresses, its
// state and its TLS. For anything else that very object first becomes a real `net.Socket`.

import { type AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WriteCallback } from './wire.js';

export interface Addressed {
  getpeername(address: Partial<AddressInfo>): number;
  getsockname(address: Partial<AddressInfo>): number;
}

/** The wire behind a stand-in. */
export interface Bare<Layer extends { readonly members: object }> {
  readonly handle: Addressed | undefined;
  readonly destroyed: boolean;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly writableLength: number;
  layer: Layer | undefined;
  push(chunk: Uint8Array | null): boolean;
  write(bytes: Uint8Array, callback: WriteCallback): void;
  promote(): void;
}

type AnyBare = Bare<{ readonly members: object }>;

const kBare = Symbol('millrace.bare');

class StandIn {
  [kBare]: AnyBare | undefined;
  /** Node keeps the peer's address under this name, so that it outlasts the connection. */
  _peername: Partial<AddressInfo> | undefined = undefined;

  constructor(bare: AnyBare) {
    this[kBare] = bare;
  }
}

/** It differs only in what `in` says of it. */
class SecureStandIn extends StandIn {}

export function makeStandIn(bare: AnyBare, isSecure: boolean): Socket {
  return new (isSecure ? SecureStandIn : StandIn)(bare) as unknown as Socket;
}

/** Returns nothing for a real socket. */
export function bareOf(socket: Duplex): AnyBare | undefined {
  return (socket as unknown as StandIn)[kBare];
}

export function makeReal(socket: Socket, options: object): void {
  (socket as unknown as StandIn)[kBare] = undefined;
  Object.setPrototypeOf(socket, Socket.prototype);
  Reflect.apply(Socket, socket, [options]);
}

function peerOf(standIn: StandIn, { handle }: AnyBare): Partial<AddressInfo> {
  const address = {};
  if (standIn._peername === undefined && handle?.getpeername(address) === 0) {
    standIn._peername = address;
  }
  return standIn._peername ?? address;
}

function localOf({ handle }: AnyBare): Partial<AddressInfo> {
  const address = {};
  handle?.getsockname(address);
  return address;
}

function address(this: Socket): unknown {
  const bare = bareOf(this);
  return bare === undefined ? this.address() : localOf(bare);
}

const ANSWERS = new Map<PropertyKey, (standIn: StandIn, bare: AnyBare) => unknown>([
  ['remoteAddress', (standIn, bare) => peerOf(standIn, bare).address],
  ['remotePort', (standIn, bare) => peerOf(standIn, bare).port],
  ['remoteFamily', (standIn, bare) => peerOf(standIn, bare).family],
  ['localAddress', (_, bare) => localOf(bare).address],
  ['localPort', (_, bare) => localOf(bare).port],
  ['localFamily', (_, bare) => localOf(bare).family],
  ['address', () => address],
  ['destroyed', (_, bare) => bare.destroyed],
  ['readable', (_, bare) => bare.readable],
  ['writable', (_, bare) => bare.writable],
  ['writableLength', (_, bare) => bare.writableLength],
]);

/** How programs tell whether a socket is secure. */
const TLS_MARKS: readonly PropertyKey[] = ['encrypted', 'authorized'];

function promote(standIn: StandIn): boolean {
  const bare = Object.hasOwn(standIn, kBare) ? standIn[kBare] : undefined;
  bare?.promote();
  return bare !== undefined;
}

function trap(has: (key: PropertyKey) => boolean): object {
  return new Proxy(
    {},
    {
      get(_, key, standIn: StandIn): unknown {
        const bare = Object.hasOwn(standIn, kBare) ? standIn[kBare] : undefined;
        if (bare === undefined) return Reflect.get(Socket.prototype, key, standIn);
        const answer = ANSWERS.get(key);
        if (answer !== undefined) return answer(standIn, bare);
        const members = bare.layer?.members;
        if (members === undefined ? TLS_MARKS.includes(key) : Object.hasOwn(members, key)) {
          return members && Reflect.get(members, key);
        }
        bare.promote();
        return Reflect.get(standIn, key);
      },
      set: (_, key, value, standIn: StandIn): boolean =>
        promote(standIn) && Reflect.set(standIn, key, value),
      has: (_, key): boolean => has(key),
      getPrototypeOf: (): object => Socket.prototype,
    },
  );
}

let sample: Socket | undefined;

function isSocketMember(key: PropertyKey): boolean {
  sample ??= new Socket();
  return key in sample;
}

/** The names of the members that TLS adds. They are set by the code that defines them. */
export const TLS_MEMBERS = new Set<PropertyKey>();

for (const [{ prototype }, has] of [
  [StandIn, isSocketMember],
  [SecureStandIn, (key: PropertyKey): boolean => TLS_MEMBERS.has(key) || isSocketMember(key)],
] as const) {
  Reflect.deleteProperty(prototype, 'constructor');
  Object.setPrototypeOf(prototype, trap(has));
}
