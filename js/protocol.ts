export type { HandshakeError } from './handshake/accept.js';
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
