import { debuglog } from 'node:util';
import {
  booleanOption,
  type Feature,
  featureOption,
  groupOption,
  isOff,
  option,
} from '../core/options.js';

const TOPICS = ['dns', 'tcp', 'tls', 'handshake', 'compression', 'send', 'receive'] as const;
const LEVELS = ['debug', 'info', 'warn', 'error', 'off'] as const;
const MAX_PAYLOAD_SHOWN = 256;

/** The part of a connection's work that a log line is about. */
export type LogTopic = (typeof TOPICS)[number];
/** The least severe level of line that is logged, or `'off'` for none. */
export type LogLevel = (typeof LEVELS)[number];
type Level = Exclude<LogLevel, 'off'>;

/** Takes Millrace's log lines. `console` and a pino logger both fit. */
export type Logger = {
  /** Is given a line for each frame, and other detail. */
  debug: (message: string) => void;
  /** Is given a line for each ordinary step in a connection's life. */
  info: (message: string) => void;
  /** Is given a line when a connection fails, a request is refused or a message is dropped. */
  warn: (message: string) => void;
  /** Is given a line when a function of yours throws, or the backplane fails. */
  error: (message: string) => void;
};

export interface LogOptions {
  /** Is given a line for each step of each connection. Logging is off without one. */
  logger?: Feature<Logger>;
  /** The least level that reaches `logger`, for all topics or for each. The default is `'info'`. */
  logLevel?: Feature<LogLevel | { [topic in LogTopic | 'default']?: Feature<LogLevel> }>;
  /** Adds the start of each payload to the `send` and `receive` lines. */
  logPayloads?: Feature<boolean>;
}

/** The topics that `NODE_DEBUG` turns on, with `millrace`, `millrace*` or `millrace:tcp`. */
const DEBUGGED = new Map<LogTopic, (format: string, message: string) => void>();
for (const topic of TOPICS) {
  const write = [debuglog(`millrace:${topic}`), debuglog('millrace')].find((log) => log.enabled);
  if (write !== undefined) DEBUGGED.set(topic, write);
}

/** No log is passed the credentials or query of a URL, or a header's value but a refused origin. */
export class Log {
  private static connections = 0;

  private constructor(
    private readonly logger: Logger | undefined,
    private readonly levels: Record<LogTopic, number>,
    private readonly showsPayloads: boolean,
    private readonly label: string,
  ) {}

  /** Returns nothing when logging is off, so that call sites cost one comparison. */
  static from(options: LogOptions): Log | undefined {
    const isLogger = (logger: Logger): boolean =>
      LEVELS.every((level) => level === 'off' || typeof logger[level] === 'function');
    const expected = 'an object with debug, info, warn and error methods';
    const logger = featureOption('logger', options.logger, expected, isLogger);
    const showsPayloads = booleanOption('logPayloads', options.logPayloads);
    const levels = logger === undefined ? undefined : readLevels(options.logLevel);
    if (levels === undefined && DEBUGGED.size === 0) return undefined;
    return new Log(logger, levels ?? readLevels('off'), showsPayloads, '');
  }

  /** A log whose lines carry a number of their own. */
  forConnection(): Log {
    return new Log(this.logger, this.levels, this.showsPayloads, ` #${++Log.connections}`);
  }

  write(topic: LogTopic, level: Level, message: string): void {
    const line = `[millrace ${topic}${this.label}] ${message}`;
    DEBUGGED.get(topic)?.('%s', line);
    try {
      if (LEVELS.indexOf(level) >= this.levels[topic]) this.logger?.[level](line);
    } catch {
      // A broken logger must not break the connection that it describes.
    }
  }

  frame(topic: 'send' | 'receive', what: string, payload: string | Uint8Array): void {
    if (this.levels[topic] > 0 && !DEBUGGED.has(topic)) return;
    const start = payload.slice(0, this.showsPayloads ? MAX_PAYLOAD_SHOWN : 0);
    const shown = this.showsPayloads
      ? `: ${JSON.stringify(`${Buffer.from(start as string)}`)}`
      : '';
    this.write(topic, 'debug', `${what}, ${Buffer.byteLength(payload)} bytes${shown}`);
  }
}

function readLevels(setting: LogOptions['logLevel']): Record<LogTopic, number> {
  const byTopic =
    typeof setting === 'string'
      ? { default: setting }
      : (groupOption('logLevel', setting, ['default', ...TOPICS]) ?? {});
  const rank = (topic: LogTopic): number => {
    const given = byTopic[topic as 'default'] ?? byTopic.default;
    const level = isOff(setting) || isOff(given) ? 'off' : (given as LogLevel);
    const known = option('logLevel', level, `one of ${LEVELS.join(', ')}`, (l) =>
      LEVELS.includes(l),
    );
    return LEVELS.indexOf(known ?? 'info');
  };
  return Object.fromEntries(TOPICS.map((topic) => [topic, rank(topic)])) as Record<
    LogTopic,
    number
  >;
}
