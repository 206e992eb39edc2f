import { invalidOption } from '../core/options.js';
import { engine } from '../native/engine.js';
import type { Context, Refusal } from '../native/tls.js';
import { nodesAuthorities } from './authorities.js';
import { type Credentials, readCredentials, type TlsContextOptions } from './credentials.js';
import type { Rules } from './options.js';

const REFUSALS: Record<Refusal, [option: string, expected: string]> = {
  Key: ['key', 'RSA of 2048 to 8192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519'],
  Authorities: ['ca', 'well-formed X.509 certificates, but one is not'],
  Versions: ['minVersion', 'no later than "maxVersion"'],
  TicketKeys: ['ticketKeys', 'given, because the system has no random bytes'],
};

interface Entry {
  credentials: Credentials;
  context: Context;
}

/** The name of the entry that serves clients whose server name has none. No host has this name. */
const DEFAULT = '';

const abandoned = new FinalizationRegistry(release);

function release(entries: Map<string, Entry>): void {
  for (const { context } of entries.values()) engine.releaseContext(context);
  entries.clear();
}

/** OpenSSL has ML-DSA from version 3.5. No client is admitted here whom Node could not check. */
const allowsMlDsa = !/^(?:[0-2]|3\.[0-4])\./.test(process.versions.openssl);

function createEntry(credentials: Credentials, rules: Rules, fallback: Credentials): Entry {
  const { identities, authorities: given = fallback.authorities } = credentials;
  const trusted = rules.requestsCertificate ? (given ?? nodesAuthorities()) : [];
  const authorities = trusted.map(({ der }) => der);
  const context = engine.createContext({ ...rules, identities, authorities, allowsMlDsa });
  if (typeof context === 'string') throw invalidOption(...REFUSALS[context]);
  return { credentials, context };
}

/** A server's contexts by host name. A change that throws changes nothing. */
export class Contexts {
  // These are private to the language, so that printing a server shows no key.
  readonly #entries = new Map<string, Entry>();
  #rules: Rules;

  constructor(credentials: Credentials, rules: Rules) {
    this.#rules = rules;
    this.#entries.set(DEFAULT, createEntry(credentials, rules, credentials));
    abandoned.register(this, this.#entries);
  }

  get rules(): Rules {
    return this.#rules;
  }

  /** An exact name comes before a wildcard, which stands for one label. */
  find(serverName: string | undefined): Context {
    const entries = this.#entries;
    if (serverName === undefined || entries.size === 1) return this.#default.context;
    const name = normalName(serverName);
    const entry = entries.get(name) ?? entries.get(name.replace(/^[^.]+/, '*'));
    return (entry ?? this.#default).context;
  }

  add(hostName: string, options: TlsContextOptions): void {
    const credentials = this.#read(options);
    const name = normalName(hostName);
    const entry = createEntry(credentials, this.#rules, this.#default.credentials);
    const old = this.#entries.get(name);
    if (old !== undefined) engine.releaseContext(old.context);
    this.#entries.set(name, entry);
  }

  /** Every host name follows the new rules, and the new default's authorities if it has none. */
  replace(rules: Rules, options?: TlsContextOptions): void {
    const given = options === undefined ? this.#default.credentials : this.#read(options);
    // A renewal that leaves out `ca` must not open the server to clients of every public authority.
    const authorities = given.authorities ?? this.#default.credentials.authorities;
    const fallback = { ...given, authorities };
    const made = new Map<string, Entry>();
    try {
      for (const [name, { credentials }] of this.#entries) {
        made.set(name, createEntry(name === DEFAULT ? fallback : credentials, rules, fallback));
      }
    } catch (error) {
      release(made);
      throw error;
    }
    release(this.#entries);
    for (const [name, entry] of made) this.#entries.set(name, entry);
    this.#rules = rules;
  }

  #read(options: TlsContextOptions): Credentials {
    return readCredentials(options, this.#default.credentials.authorities);
  }

  get #default(): Entry {
    return this.#entries.get(DEFAULT) as Entry;
  }
}

function normalName(hostName: string): string {
  return hostName.toLowerCase().replace(/\.$/, '');
}
