// Makes a client's chain and a server's `ca` from a plan, which names the traits of each certificate.

import assert from 'node:assert';
import { constants, createHash, generateKeyPairSync } from 'node:crypto';
import {
  der,
  extension,
  nameOf,
  oid,
  pemOf,
  sequence,
  signCertificate,
} from '../../support/certificate.mjs';
import { hex } from '../../support/wire.mjs';

const text = (tag) => (value) => der(tag, Buffer.from(value));
const [email, dns, uri] = [0x81, 0x82, 0x86].map(text);
const ip = (digits) => der(0x87, hex(digits));
const directory = (name) => der(0xa4, name);
const otherName = (id, value) => der(0xa0, oid(id), der(0xa0, text(0x0c)(value)));
const integer = (value) => der(0x02, Buffer.of(value));
const attribute = (id, value) => der(0x31, sequence(oid(id), value));
const NULL = hex('0500');
const PURPOSES = { client: '2b06010505070302', server: '2b06010505070301', any: '551d2500' };

const basic = (isAuthority, length) => {
  const parts = [isAuthority && der(0x01, hex('ff')), length !== undefined && integer(length)];
  return { basic: extension('551d13', sequence(...parts.filter(Boolean)), true) };
};
const usage = (bits) => ({ usage: extension('551d0f', der(0x03, Buffer.of(0, bits)), true) });
const purposes = (...names) => ({
  purposes: extension('551d25', sequence(...names.map((it) => oid(PURPOSES[it])))),
});
const names = (...list) => ({ names: extension('551d11', sequence(...list)) });
const subtrees =
  (tag) =>
  (...list) => ({
    constraints: extension('551d1e', sequence(der(tag, ...list.map((it) => sequence(it)))), true),
  });
const [permits, excludes] = [0xa0, 0xa1].map(subtrees);
const other = (...given) => ({ other: extension(...given) });
const netscape = (bits) => other('6086480186f8420101', der(0x03, Buffer.of(0, bits)));
const point = (isCritical) =>
  other('551d1f', sequence(sequence(der(0xa0, der(0xa0, uri('http://a.test/crl'))))), isCritical);
const trust = (allowed, rejected) => {
  const list = (tag, it) => (it ? [der(tag, oid(PURPOSES[it]))] : []);
  return { trust: sequence(...list(0x30, allowed), ...list(0xa0, rejected)) };
};

const KEYS = {
  'P-224': ['ec', { namedCurve: 'P-224' }],
  'P-256': ['ec', { namedCurve: 'P-256' }],
  'P-384': ['ec', { namedCurve: 'P-384' }],
  'P-521': ['ec', { namedCurve: 'P-521' }],
  'P-256 spelled out': ['ec', { namedCurve: 'P-256', paramEncoding: 'explicit' }],
  secp256k1: ['ec', { namedCurve: 'secp256k1' }],
  brainpool: ['ec', { namedCurve: 'brainpoolP256r1' }],
  'RSA 768': ['rsa', { modulusLength: 768 }],
  'RSA 1024': ['rsa', { modulusLength: 1024 }],
  'RSA 2048': ['rsa', { modulusLength: 2048 }],
  'RSA 2048 with exponent 3': ['rsa', { modulusLength: 2048, publicExponent: 3 }],
  'RSA-PSS': ['rsa-pss', { modulusLength: 2048 }],
  Ed25519: ['ed25519'],
  Ed448: ['ed448'],
  ...(Number.parseInt(process.versions.node, 10) >= 24 && { 'ML-DSA': ['ml-dsa-44'] }),
};

/** Names, which constraints above them may forbid. */
const NAMED = {
  'a host inside': names(dns('a.good.test')),
  'a host outside': names(dns('a.evil.test')),
  'a host that only ends alike': names(dns('notgood.test')),
  'a host in capitals': names(dns('A.GOOD.TEST')),
  'a host with a final dot': names(dns('a.good.test.')),
  'a wildcard host': names(dns('*.good.test')),
  'hosts inside and outside': names(dns('a.good.test'), dns('a.evil.test')),
  'a common name inside': { subject: nameOf('a.good.test') },
  'a common name outside': { subject: nameOf('a.evil.test') },
  'a common name with a final dot': { subject: nameOf('a.good.test.') },
  'a common name with a space': { subject: nameOf('J. Doe') },
  'a mailbox inside': names(email('me@good.test')),
  'a mailbox outside': names(email('me@evil.test')),
  'a quoted mailbox': names(email('"m e"@good.test')),
  'a mailbox in UTF-8': names(otherName('2b06010505070809', 'mé@evil.test')),
  'a mailbox in the subject': {
    subject: nameOf('me', attribute('2a864886f70d010901', text(0x16)('me@evil.test'))),
  },
  'a Windows principal': names(otherName('2b060104018237140203', 'me@good.test')),
  'a URI inside': names(uri('spiffe://good.test/service')),
  'a URI outside': names(uri('spiffe://evil.test/service')),
  'a URI with a user': names(uri('https://good.test:1@evil.test/')),
  'a URI with a colon in its path': names(uri('spiffe://good.test/a:b')),
  'a URN': names(uri('urn:device:1')),
  'an address inside': names(ip('0a000001')),
  'an address outside': names(ip('c0a80001')),
  'an IPv6 address': names(ip('20010db8'.padEnd(32, '0'))),
  'an empty subject': { subject: sequence(), ...names(dns('a.good.test')) },
};

const CONSTRAINED = {
  'permits a domain': permits(dns('good.test')),
  'permits subdomains': permits(dns('.good.test')),
  'permits a domain with a final dot': permits(dns('good.test.')),
  'excludes a domain': excludes(dns('evil.test')),
  'excludes one host': excludes(dns('a.good.test')),
  'excludes every host': excludes(dns('')),
  'permits mailboxes': permits(email('good.test')),
  'excludes mailboxes': excludes(email('evil.test')),
  'excludes one mailbox': excludes(email('ME@good.test')),
  'permits URIs': permits(uri('good.test')),
  'excludes URIs': excludes(uri('evil.test')),
  'permits addresses': permits(ip('0a000000ff000000')),
  'excludes addresses': excludes(ip('c0a80000ffff0000')),
  'permits a subject': permits(directory(nameOf('leaf'))),
  'excludes a subject': excludes(directory(nameOf('LEAF'))),
  'permits principals': permits(otherName('2b060104018237140203', 'good.test')),
};

const TRUSTED = {
  'trusted for clients': trust('client'),
  'trusted for servers': trust('server'),
  'trusted for anything': trust('any'),
  'rejected for clients': trust(undefined, 'client'),
  'rejected for servers': trust(undefined, 'server'),
  'trusted for clients and rejected for anything': trust('client', 'any'),
};

const GENERAL = {
  plain: {},
  expired: { expires: '20010101000000Z' },
  'not valid yet': { starts: '29990101000000Z' },
  'dates of two digits': { starts: '990101000000Z', expires: '491231235959Z' },
  'expired in 1950': { starts: '500101000000Z', expires: '501231235959Z' },
  'a date that does not exist': { expires: '29990231000000Z' },
  'a date with an offset': { expires: '29990101000000+0100' },
  'version 1': { version: 1, isBare: true },
  'version 1 with extensions': { version: 1 },
  'version 2': { version: 2, isBare: true },
  'no extensions': { isBare: true },
  'serial number 0': { serial: 0 },
  'a negative serial number': { serial: 0x80 },
  'CA:TRUE': basic(true),
  'CA:FALSE': basic(false),
  'CA:FALSE with a path length': basic(false, 0),
  'no basic constraints': { basic: undefined },
  'only a usage to sign certificates': { basic: undefined, ...usage(0x04) },
  'only a Netscape type of authority': { basic: undefined, ...netscape(0x04) },
  'path length 0': basic(true, 0),
  'path length 1': basic(true, 1),
  'a negative path length': basic(true, 0xff),
  'may sign data': usage(0x80),
  'may encipher keys': usage(0x20),
  'may agree on keys': usage(0x08),
  'may sign certificates': usage(0x06),
  'may sign data and certificates': usage(0x86),
  'may do nothing': usage(0),
  'for clients': purposes('client'),
  'for servers': purposes('server'),
  'for clients and servers': purposes('server', 'client'),
  'for any purpose': purposes('any'),
  'for no purpose': purposes(),
  'a Netscape client': netscape(0x80),
  'a Netscape server': netscape(0x40),
  'an unknown extension': other('2a0304', NULL),
  'an unknown critical extension': other('2a0304', NULL, true),
  'a critical policy': other('551d20', sequence(sequence(oid('2a0304'))), true),
  'a required policy': other('551d24', sequence(der(0x80, hex('00'))), true),
  'a CRL': point(false),
  'a critical CRL': point(true),
  'a CRL without a name': other('551d1f', sequence(sequence())),
  'a critical OCSP exemption': other('2b0601050507300105', NULL, true),
  'a proxy': other('2b0601050507010e', sequence(sequence(oid('2b06010505071501')))),
  'delegated AS numbers': other('2b06010505070108', sequence(der(0xa0, sequence(integer(7))))),
  'malformed names': { names: extension('551d11', NULL) },
  'no names in its list': names(),
  'basic constraints twice': { other: basic(true).basic, ...basic(true) },
  'no key identifiers': { ownId: undefined, issuerId: undefined },
  "another issuer's identifier": { issuerId: extension('551d23', sequence(der(0x80, hex('01')))) },
  "its issuer's name": { isNamesake: true },
  'a forged signature': { isForged: true },
  ...Object.fromEntries(
    ['sha1', 'sha224', 'sha384', 'sha512', 'sha3-256'].map((hash) => [hash, { hash }]),
  ),
  'signed with PSS': { isPss: true },
  'signed with PSS and SHA-1': { isPss: true, hash: 'sha1' },
  ...Object.fromEntries(Object.keys(KEYS).map((key) => [key, { key }])),
};

const TRAITS = { ...GENERAL, ...NAMED, ...CONSTRAINED, ...TRUSTED };
export const [GENERAL_TRAITS, NAMES, CONSTRAINTS, TRUST_SETTINGS] = [
  GENERAL,
  NAMED,
  CONSTRAINED,
  TRUSTED,
].map(Object.keys);

/** The identifiers of the hash, of ECDSA with it, and of RSA with it. */
const HASHES = {
  sha1: ['2b0e03021a', '2a8648ce3d0401', '2a864886f70d010105'],
  sha224: ['608648016503040204', '2a8648ce3d040301', '2a864886f70d01010e'],
  sha256: ['608648016503040201', '2a8648ce3d040302', '2a864886f70d01010b'],
  sha384: ['608648016503040202', '2a8648ce3d040303', '2a864886f70d01010c'],
  sha512: ['608648016503040203', '2a8648ce3d040304', '2a864886f70d01010d'],
  'sha3-256': ['608648016503040208', '60864801650304030a', '60864801650304030e'],
};
const WITHOUT_HASH = { ed25519: '2b6570', ed448: '2b6571', 'ml-dsa-44': '608648016503040311' };

function algorithmOf({ asymmetricKeyType: type }, { hash = 'sha256', isPss }) {
  const [hashId, ecdsa, rsa] = HASHES[hash].map(oid);
  if (type in WITHOUT_HASH) return { id: sequence(oid(WITHOUT_HASH[type])), hash: null };
  if (type === 'ec') return { id: sequence(ecdsa), hash };
  if (type === 'rsa' && !isPss) return { id: sequence(rsa, NULL), hash };
  const digest = sequence(hashId, NULL);
  const saltLength = hash === 'sha1' ? 20 : createHash(hash).digest().length % 64;
  const mask = sequence(oid('2a864886f70d010108'), digest);
  const parameters =
    hash === 'sha1' ? [] : [der(0xa0, digest), der(0xa1, mask), der(0xa2, integer(saltLength))];
  const options = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength };
  return { id: sequence(oid('2a864886f70d01010a'), sequence(...parameters)), hash, options };
}

const madeKeys = new Map();

function keysOf(holder, type) {
  const name = `${holder} ${type}`;
  if (!madeKeys.has(name)) madeKeys.set(name, generateKeyPairSync(...KEYS[type]));
  return madeKeys.get(name);
}

function damaged(parts, [place, bits]) {
  const bytes = Buffer.concat(parts);
  bytes[place % bytes.length] ^= bits;
  return bytes;
}

function make(role, traitNames, issuer, holder = role) {
  const traits = traitNames.map(
    (name) => TRAITS[name] ?? { damage: name.damage ?? assert.fail(name) },
  );
  const given = Object.assign(basic(role !== 'leaf'), ...traits);
  const { privateKey, publicKey } = keysOf(holder, given.key ?? 'P-256');
  const publicKeyInfo = publicKey.export({ type: 'spki', format: 'der' });
  const id = createHash('sha1').update(publicKeyInfo).digest();
  const subject = (given.isNamesake && issuer?.subject) || (given.subject ?? nameOf(role));
  const own = { subject, id, privateKey, keyType: given.key ?? 'P-256' };
  const signer = issuer ?? own;
  const all = {
    ownId: extension('551d0e', der(0x04, id)),
    issuerId: extension('551d23', sequence(der(0x80, signer.id))),
    ...given,
  };
  const slots = [
    'basic',
    'usage',
    'purposes',
    'names',
    'constraints',
    'other',
    'ownId',
    'issuerId',
  ];
  const extensions = given.isBare ? [] : slots.map((it) => all[it]).filter(Boolean);
  if (given.damage) extensions.splice(0, Infinity, damaged(extensions, given.damage));
  const key = given.isForged ? keysOf('forger', signer.keyType).privateKey : signer.privateKey;
  const fields = { ...given, issuer: signer.subject, subject, publicKeyInfo, extensions };
  const bytes = signCertificate(fields, key, algorithmOf(key, given));
  const pem = pemOf('CERTIFICATE', bytes);
  const asAuthority = given.trust
    ? pemOf('TRUSTED CERTIFICATE', Buffer.concat([bytes, given.trust]))
    : pem;
  return { ...own, pem, asAuthority };
}

/**
 * `path` has a list of traits for each certificate, from the client's own to the one that signs
 * itself. The trait `{ damage: [place, bits] }` changes a byte of the extensions before they are
 * signed. `ca` and `sent` have places in `path`, or these:
 *
 * - `{ twin, traits }` is that place's name and key, issued again with other traits.
 * - `{ twin, traits, hasNewKey: true }` is the same with another key.
 * - `{ twin, traits, isCrossed: true }` is the same, issued by the stranger.
 * - `'stranger'` is a root that has nothing to do with the path.
 */
export function makeChain({ path, ca = [path.length - 1], sent = between(path) }) {
  const made = [];
  const roleOf = (place) => (place === 0 ? 'leaf' : `authority ${place}`);
  for (let place = path.length - 1; place >= 0; place--) {
    made[place] = make(roleOf(place), path[place], made[place + 1]);
  }
  const find = (it) => {
    if (it === 'stranger') return make('stranger', []);
    if (typeof it === 'number') return made[it];
    const issuer = it.isCrossed ? find('stranger') : made[it.twin + 1];
    return make(roleOf(it.twin), it.traits, issuer, it.hasNewKey ? 'successor' : undefined);
  };
  return {
    ca: ca.map((it) => find(it).asAuthority),
    cert: [0, ...sent].map((it) => find(it).pem).join(''),
    key: made[0].privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}

function between(path) {
  return [...path.keys()].slice(1, -1);
}
