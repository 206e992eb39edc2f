// Comparing request targets that are spelt differently (RFC 9110, section 4.2.3).

/** RFC 6455, section 4.2.1, lets a request name a whole URL, as requests through a proxy do. */
const SCHEME_AND_HOST = /^(?:http|ws)s?:\/\/[^/?#]+/i;
const UNRESERVED = /[\w.~-]/;
/** An escape, or a character that a path can hold only as one (RFC 3986, section 3.3). */
const ESCAPED = /%[\da-f]{2}|[^\w.~!$&'()*+,;=:@/%-]/giu;

/** The path of a request target, as it was spelt. */
export function pathOf(target = ''): string {
  return target.replace(SCHEME_AND_HOST, '').split('?', 1)[0] || '/';
}

/** Whether a request target names `path`, in any spelling. */
export function targetsPath(target: string | undefined, path: string): boolean {
  const given = pathOf(target);
  return given === path || (given[0] === '/' && normalPath(given) === normalPath(`${path}`));
}

/** `URL` would also read a backslash as a slash, and `//a` as a host. */
function normalPath(path: string): string {
  const [root, ...segments] = path.replace(ESCAPED, normalEscape).split('/');
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    if (segment === '..') kept.pop();
    if (segment !== '.' && segment !== '..') kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  return [root, ...kept].join('/');
}

function normalEscape(text: string): string {
  if (text[0] !== '%') return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
  const character = String.fromCharCode(Number.parseInt(text.slice(1), 16));
  return UNRESERVED.test(character) ? character : text.toUpperCase();
}
