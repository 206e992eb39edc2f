import { codedError } from '../core/errors.js';

/** What is used of `@redis/client`, so that the package's types do not depend on it. */
export interface RedisClient {
  readonly isOpen: boolean;
  on(event: 'error', listener: (error: Error) => void): unknown;
  connect(): Promise<unknown>;
  destroy(): void;
  ping(): Promise<unknown>;
  publish(channel: string, message: Buffer): Promise<unknown>;
  subscribe(
    channels: string[],
    listener: (message: Buffer) => void,
    asBuffers: true,
  ): Promise<void>;
  unsubscribe(channel: string, listener: (message: Buffer) => void, asBuffers: true): Promise<void>;
}

export type ClientFactory = (options: object) => RedisClient;

export function loadClient(): ClientFactory {
  try {
    return require('@redis/client').createClient;
  } catch (cause) {
    const message = 'The Redis backplane needs "@redis/client". Run: npm install @redis/client';
    throw Object.assign(codedError('WS_ERR_MISSING_DEPENDENCY', message), { cause });
  }
}
