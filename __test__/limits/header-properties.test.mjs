// The header parsers, on seeded input, against the grammar written as regular expressions.

import test from 'ava';
import { clientHandshake, serverHandshake } from 'millrace-ws/protocol';
import { formatExtensions, parseExtensions } from '../../dist/handshake/extensions.js';
import { formatRefusal } from '../../dist/handshake/http.js';
import { parseSubprotocols } from '../../dist/handshake/subprotocols.js';
import { casesOf } from '../support/pace.mjs';
import { seeded } from '../support/random.mjs';

const CASES = casesOf(3000);
const DEFLATE = 'permessage-deflate';
const INVALID_HEADER = { code: 'WS_ERR_INVALID_HEADER', instanceOf: SyntaxError };

// RFC 6455, section 9.1, and RFC 7230, section 3.2.6.
const CHARACTER = String.raw`[^\x00-\x20\x7f-\uffff"(),/:;<=>?@[\\\]{}]`;
const TOKEN = `${CHARACTER}+`;
const listOf = (item) => new RegExp(`^${item}([ \t]*,[ \t]*${item})*$`);
const PARAMETER = String.raw`${TOKEN}(=(${TOKEN}|"(\\?${CHARACTER})+"))?`;
const EXTENSIONS = listOf(`${TOKEN}([ \t]*;[ \t]*${PARAMETER})*`);
const SUBPROTOCOLS = listOf(TOKEN);

const NAMES = ['a', 'x-y', DEFLATE, '15', '__proto__', 'constructor', 'toString', "!#$%&'*+.^_`|~"];
const NOISE = [...' \t,;="\\\r\n\0\x7f()/:@[{é€a1'];

const some = (random, most, make) => Array.from({ length: random.below(most + 1) }, make);
const spaced = (random, mark) => `${random.pick(['', ' ', '\t '])}${mark}${random.pick(['', ' '])}`;

function forEachSeed(title, body) {
  test(title, (t) => {
    for (let seed = 0; seed < CASES; seed++) body(t, seeded(seed));
  });
}

/** A list of extensions, each a name and its parameters. */
function extensionList(random) {
  const parameter = () => [random.pick(NAMES), random.chance(40) || random.pick(NAMES)];
  const extension = () => [random.pick(NAMES), some(random, 3, parameter)];
  return [extension(), ...some(random, 3, extension)];
}

/** Any of the ways to write `list`. */
function spell(random, list) {
  const quoted = (text) =>
    `"${text.replace(/./g, (one) => (random.chance(20) ? `\\${one}` : one))}"`;
  const parameter = ([name, value]) =>
    value === true ? name : `${name}=${random.chance(30) ? quoted(value) : value}`;
  return list
    .map(([name, parameters]) => [name, ...parameters.map(parameter)].join(spaced(random, ';')))
    .join(spaced(random, ','));
}

function damage(random, header) {
  const at = random.below(header.length + 1);
  const inserted = some(random, 2, () => random.pick(NOISE)).join('');
  return header.slice(0, at) + inserted + header.slice(at + random.below(3));
}

function grouped(pairs) {
  const groups = Object.create(null);
  for (const [name, value] of pairs) groups[name] = [...(groups[name] ?? []), value];
  return groups;
}

forEachSeed('every spelling of an extension list parses to that list', (t, random) => {
  const list = extensionList(random);
  const header = spell(random, list);
  const expected = JSON.stringify(grouped(list.map(([name, pairs]) => [name, grouped(pairs)])));
  const parsed = parseExtensions(header);
  t.is(JSON.stringify(parsed), expected, header);
  t.is(JSON.stringify(parseExtensions(formatExtensions(parsed))), expected, header);
});

forEachSeed('a damaged extension list parses only if the grammar allows it', (t, random) => {
  const header = damage(random, spell(random, extensionList(random)));
  if (EXTENSIONS.test(header)) t.notThrows(() => parseExtensions(header), header);
  else t.throws(() => parseExtensions(header), INVALID_HEADER, header);
});

forEachSeed('subprotocols parse only if they are distinct tokens', (t, random) => {
  const list = some(random, 4, () => random.pick(NAMES)).join(spaced(random, ','));
  const header = random.chance(60) ? damage(random, list) : list;
  const names = header.split(/[ \t]*,[ \t]*/);
  if (SUBPROTOCOLS.test(header) && new Set(names).size === names.length) {
    t.deepEqual([...parseSubprotocols(header)], names, header);
  } else {
    t.throws(() => parseSubprotocols(header), INVALID_HEADER, header);
  }
});

function deflateOptions(random) {
  const flag = () => random.pick([undefined, undefined, true, false]);
  const bits = () => (random.chance(50) ? flag() : 8 + random.below(8));
  return {
    serverNoContextTakeover: flag(),
    clientNoContextTakeover: random.chance(30) || undefined,
    serverMaxWindowBits: bits(),
    clientMaxWindowBits: bits(),
  };
}

function readResponse(response) {
  const [statusLine, ...lines] = response.split('\r\n\r\n')[0].split('\r\n');
  const headers = Object.fromEntries(lines.map((line) => line.split(': ')));
  return { statusCode: Number(statusLine.split(' ')[1]), headers };
}

/** What one end must go by when it sends: its window bits, and whether it forgets its context. */
function termsOf(extensions, end) {
  const bits = new RegExp(`${end}_max_window_bits=(\\d+)`).exec(extensions)?.[1] ?? 15;
  return { bits: Number(bits), forgets: extensions.includes(`${end}_no_context_takeover`) };
}

forEachSeed('a client accepts any answer of a server, and sends within it', (t, random) => {
  const client = clientHandshake({ perMessageDeflate: deflateOptions(random) });
  const perMessageDeflate = deflateOptions(random);
  const server = serverHandshake({ method: 'GET', headers: client.headers }, { perMessageDeflate });
  const { extensions } = client.check(readResponse(server.response));
  const both = `${server.extensions} and ${extensions}`;
  t.is(extensions === '', server.extensions === '', both);
  t.deepEqual(termsOf(extensions, 'server'), termsOf(server.extensions, 'server'), both);
  const [kept, allowed] = [termsOf(extensions, 'client'), termsOf(server.extensions, 'client')];
  t.true(kept.bits <= allowed.bits && kept.forgets >= allowed.forgets, both);
});

forEachSeed('a damaged request gets 400 or an answer in the grammar', (t, random) => {
  const { headers } = clientHandshake({
    protocols: ['chat', '__proto__'],
    perMessageDeflate: deflateOptions(random),
  });
  const name = random.pick(Object.keys(headers));
  headers[name] = damage(random, headers[name]);
  const answer = serverHandshake({ method: 'GET', headers }, { perMessageDeflate: true });
  t.is(readResponse(answer.response).statusCode, answer.accepted ? 101 : 400, headers[name]);
  if (!answer.accepted) return;
  t.regex(answer.protocol, SUBPROTOCOLS);
  t.regex(answer.extensions || DEFLATE, EXTENSIONS);
});

forEachSeed('no text adds a line to a refusal', (t, random) => {
  const hostile = () =>
    damage(random, random.pick(['X-Note', 'a\r\nInjected: yes', 'a\nInjected: yes']));
  const body = hostile();
  const response = formatRefusal(403, body, {
    [hostile()]: 'b',
    'X-Other': [hostile(), hostile()],
  });
  const lines = response.slice(0, -body.length - 4).split('\r\n');
  t.true(response.endsWith(`\r\n\r\n${body}`));
  t.true(lines.length <= 7, response);
  for (const line of lines.slice(1))
    t.regex(line, new RegExp(`^(?!Injected)${TOKEN}: [^\r\n\0]*$`));
});
