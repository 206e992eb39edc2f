// The addon's TLS functions, as types.

/** A server's certificates and rules. The number is reused once it has been released. */
export type Context = number & { readonly kind: 'context' };
/** One connection's TLS. The number is reused once it has been released. */
export type Channel = number & { readonly kind: 'channel' };

/** A key in PKCS #8 and its certificates, its own first, all in DER. */
export interface Identity {
  key: Uint8Array;
  chain: Uint8Array[];
}

/** `crates/engine/src/tls/context.rs` gives the meanings. */
export interface ContextSettings {
  identities: Identity[];
  authorities: Uint8Array[];
  allowsMlDsa: boolean;
  requestsCertificate: boolean;
  rejectsUnauthorized: boolean;
  allowsTls12: boolean;
  allowsTls13: boolean;
  groups: number[] | undefined;
  protocols: Uint8Array[];
  prefersOwnCiphers: boolean;
  ticketKeys: Uint8Array | undefined;
}

/** The part of the settings that cannot be used. */
export type Refusal = 'Key' | 'Authorities' | 'Versions' | 'TicketKeys';

/** What a handshake agreed on. */
export interface ChannelDetails {
  isTls13: boolean;
  /** The name of the cipher suite, as rustls spells it. */
  cipher: string;
  isResumed: boolean;
  peerChain: Buffer[];
}

export interface TlsFunctions {
  isReadableAuthority(der: Uint8Array): boolean;
  createContext(settings: ContextSettings): Context | Refusal;
  releaseContext(context: Context): void;
  openChannel(): Channel;
  releaseChannel(channel: Channel): void;
  /** Its stage, plus `HAS_REPLY` if TLS has bytes of its own for the peer. */
  channelStatus(channel: Channel): number;
  /** Goes on from the stage `AWAITING_CONTEXT`. */
  answerHello(channel: Channel, context: Context): void;
  /** Returns the data that these bytes complete, if any. */
  decrypt(channel: Channel, ciphertext: Uint8Array): Buffer | undefined;
  /**
   * `encrypt` and `closeNotify` start their result with any bytes that TLS has waiting for the
   * peer. They return nothing if the channel fails.
   */
  encrypt(channel: Channel, plaintext: Uint8Array): Buffer | undefined;
  closeNotify(channel: Channel): Buffer | undefined;
  /** Rises from 0 to 1 over the last records that the channel's keys may encrypt. */
  channelWear(channel: Channel): number;
  channelFailure(channel: Channel): string | undefined;
  serverName(channel: Channel): string | undefined;
  alpnProtocol(channel: Channel): string | undefined;
  /** Whether the client's certificate is trusted, or else why not if it was asked for one. */
  clientTrust(channel: Channel): boolean | string;
  channelDetails(channel: Channel): ChannelDetails | undefined;
}
