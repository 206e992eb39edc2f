import { invalidOption, option } from '../../core/options.js';
import { type ClientOptions, createClient, destroyClient, loadLibrary } from './client.js';
import { fixedLocator, type Locator } from './locator.js';
import { type RedisAddress, SentinelLocator } from './sentinel.js';

/** Where Redis is, given by `url`, `sentinel` or `clientOptions.socket`, and how to use it. */
export interface RedisBackplaneOptions {
  /** The `redis://` or `rediss://` URL of the server, with any credentials percent-encoded. */
  url?: string | undefined;
  /**
   * Starts every channel's name. Servers share topics if they share this. The default is
   * `'millrace:'`.
   */
  prefix?: string | undefined;
  /** Options for `createClient` of `@redis/client`, such as TLS, credentials and timeouts. */
  clientOptions?: object | undefined;
  /** Finds the master through Redis Sentinel. These are options of the client's `createSentinel`. */
  sentinel?:
    | {
        /** The name by which the Sentinels know the master. */
        name: string;
        /** The Sentinels to ask first. They tell of the others. */
        sentinelRootNodes: readonly RedisAddress[];
        /** Options of `createClient` for the master, such as its password. */
        nodeClientOptions?: object | undefined;
        /** Options of `createClient` for the Sentinels. */
        sentinelClientOptions?: object | undefined;
        /** Turns a `host:port` that a Sentinel reports into one that this process can reach. */
        nodeAddressMap?:
          | Record<string, RedisAddress>
          | ((address: string) => RedisAddress | undefined)
          | undefined;
      }
    | undefined;
}

export interface Settings {
  prefix: string;
  locator: Locator;
}

const isObject = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function readSettings(options: RedisBackplaneOptions | undefined): Settings {
  const prefix = option('prefix', options?.prefix, 'a string', (text) => typeof text === 'string');
  const client = readClientOptions('clientOptions', options?.clientOptions);
  const sentinel = option('sentinel', options?.sentinel, 'an object', isObject);
  const url = options?.url ?? client.url;
  const locator = sentinel ? readSentinel(sentinel, url, client) : readServer(url, client);
  return { prefix: prefix ?? 'millrace:', locator };
}

function readClientOptions(name: string, given: object | undefined): ClientOptions {
  const options: ClientOptions = option(name, given, 'an object', isObject) ?? {};
  option(`${name}.socket`, options.socket, 'an object', isObject);
  return options;
}

function readServer(url: string | undefined, client: ClientOptions): Locator {
  const { host, port, path } = client.socket ?? {};
  if (url !== undefined || !(host || port || path)) checkUrl(url);
  return fixedLocator(checkWithClient('clientOptions', { ...client, url }));
}

/** The messages leave the URL out, as it may hold a password. */
function checkUrl(url: unknown): void {
  if (typeof url !== 'string' || !/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
    throw invalidOption('url', 'a redis:// or rediss:// URL');
  }
  const { username, password, pathname } = new URL(url);
  try {
    decodeURIComponent(`${username}:${password}`);
  } catch {
    throw invalidOption('url', 'a URL whose credentials are percent-encoded, with %25 for "%"');
  }
  if (Number.isNaN(Number(pathname.slice(1)))) {
    throw invalidOption('url', 'a URL whose path, if it has one, is the number of a database');
  }
}

/** Makes a client without connecting it, so that what it rejects is thrown to the caller. */
function checkWithClient(name: string, options: ClientOptions): ClientOptions {
  loadLibrary();
  try {
    destroyClient(createClient(options));
    return options;
  } catch (error) {
    const { message } = error as Error;
    const reason =
      options.url === undefined ? message : message.replaceAll(options.url, '(hidden)');
    throw invalidOption(name, `valid for @redis/client: ${reason}`);
  }
}

function readSentinel(
  sentinel: NonNullable<RedisBackplaneOptions['sentinel']>,
  url: string | undefined,
  client: ClientOptions,
): Locator {
  const { name, sentinelRootNodes: roots } = sentinel;
  if (url !== undefined) throw invalidOption('url', 'left out when "sentinel" is given');
  if (typeof name !== 'string' || name === '') {
    throw invalidOption('sentinel.name', "the master's name");
  }
  const isAddress = (node: RedisAddress): boolean =>
    typeof node?.host === 'string' && node.port > 0 && node.port < 65536;
  if (!Array.isArray(roots) || roots.length === 0 || !roots.every(isAddress)) {
    throw invalidOption('sentinel.sentinelRootNodes', 'a list of at least one { host, port }');
  }
  const map = option(
    'sentinel.nodeAddressMap',
    sentinel.nodeAddressMap,
    'an object or a function',
    (value) => isObject(value) || typeof value === 'function',
  );
  const read = (
    key: 'nodeClientOptions' | 'sentinelClientOptions',
    base: ClientOptions,
  ): ClientOptions => {
    const own = readClientOptions(`sentinel.${key}`, sentinel[key]);
    if (own.url !== undefined) throw invalidOption(`sentinel.${key}`, 'without a "url"');
    const socket = { ...base.socket, ...own.socket };
    return checkWithClient(`sentinel.${key}`, { ...base, ...own, socket });
  };
  return new SentinelLocator({
    name,
    roots,
    nodeOptions: read('nodeClientOptions', client),
    sentinelOptions: read('sentinelClientOptions', {}),
    mapAddress: typeof map === 'function' ? map : (address) => map?.[address],
  });
}
