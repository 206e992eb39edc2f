/// <reference types="node" preserve="true" />

export type { CodedError } from './core/errors.js';
export type { Feature, Limit, Optional } from './core/options.js';
export type { MessageData } from './core/payload.js';
export type { HandshakeError } from './handshake/accept.js';
export type {
  CodecOptions,
  DeflateSetting,
  PerMessageDeflateOptions,
} from './handshake/deflate-options.js';
export type { HttpHeaders } from './handshake/http.js';
export {
  type EncodeOptions,
  Protocol,
  type ProtocolEvent,
  type ProtocolOptions,
} from './sans-io/endpoint.js';
export {
  type ClientHandshake,
  type ClientHandshakeOptions,
  clientHandshake,
  type Negotiated,
  type ServerHandshake,
  type ServerHandshakeOptions,
  serverHandshake,
} from './sans-io/handshake.js';
