import { codedError } from '../core/errors.js';

/** A token of RFC 7230, section 3.2.6. */
const TOKEN = /[\w!#$%&'*+.^`|~-]+/y;
const SPACE = /[ \t]+/y;

export function isToken(text: unknown): text is string {
  TOKEN.lastIndex = 0;
  return typeof text === 'string' && TOKEN.exec(text)?.[0] === text;
}

/** Reads a header from left to right and never steps back, so its time is linear. */
export class Scanner {
  private at = 0;

  constructor(private readonly header: string) {}

  get atEnd(): boolean {
    return this.at === this.header.length;
  }

  token(): string {
    return this.match(TOKEN) ?? this.fail();
  }

  /** A token, or one in quotes, where a backslash may precede any character. */
  value(): string {
    if (!this.take('"')) return this.token();
    let value = '';
    do {
      this.take('\\');
      value += this.token();
    } while (!this.take('"'));
    return value;
  }

  take(character: string): boolean {
    if (this.header[this.at] !== character) return false;
    this.at++;
    return true;
  }

  /** Passes one of `choices` and the space around it. Returns nothing at the end of the header. */
  separator(choices: string): string | undefined {
    if (this.atEnd) return undefined;
    this.match(SPACE);
    const found = this.header[this.at];
    if (this.atEnd || !choices.includes(found)) this.fail();
    this.at++;
    this.match(SPACE);
    return found;
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const text = pattern.exec(this.header)?.[0];
    this.at += text?.length ?? 0;
    return text;
  }

  private fail(): never {
    const problem = this.atEnd ? 'end of input' : `character at index ${this.at}`;
    throw codedError('WS_ERR_INVALID_HEADER', `Unexpected ${problem}`, SyntaxError);
  }
}
