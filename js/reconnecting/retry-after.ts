// RFC 9110, section 10.2.3, allows whole seconds or an HTTP date. Servers also write fractions, a
// unit, a Unix time or an ISO date, and proxies join repeated headers with commas.

const SECONDS = /^\+?(\d+\.?\d*|\.\d+)\s*(s|secs?|seconds?)?$/i;
/** As a wait, this would be over thirty years. As a Unix time it is in 2001. */
const LEAST_UNIX_TIME = 1e9;

/** The milliseconds that these headers ask a client to wait, or 0. */
export function retryAfter(headers: unknown): number {
  const value = headerOf(headers, 'retry-after');
  // A date is measured on the server's own clock, since ours may be hours off.
  const now = dateOf(headerOf(headers, 'date')) || Date.now();
  // The only commas inside a date follow the name of its day.
  const waits = value.split(/(?<!day|mon|tue|wed|thu|fri|sat|sun),/i).map((part) => {
    const text = part.trim().replace(/^"(.*)"$/, '$1');
    const number = Number(SECONDS.exec(text)?.[1]);
    if (Number.isNaN(number)) return dateOf(text) - now;
    if (number < LEAST_UNIX_TIME) return number * 1000;
    return (number < LEAST_UNIX_TIME * 1000 ? number * 1000 : number) - now;
  });
  return Math.max(0, ...waits.filter((wait) => wait > 0));
}

/** The function that gives the URL may throw the error of any HTTP client. */
function headerOf(headers: unknown, name: string): string {
  const all = Object(headers);
  const value =
    typeof all.get === 'function'
      ? all.get(name)
      : Object.entries(all).find(([key]) => key.toLowerCase() === name)?.[1];
  return `${value ?? ''}`;
}

/** Returns `NaN` for what is no date. One that names no zone is in UTC. */
function dateOf(text: string): number {
  // `Date.parse` finds a date in nearly anything that has a number.
  if (!/\d:\d\d/.test(text)) return NaN;
  const hasZone = /(Z|GMT|UTC?|[ECMP][SD]T|\d:\d\d(\.\d+)? ?[+-]\d\d:?\d\d)\b/i.test(text);
  return Date.parse(hasZone ? text : `${text}${/\dT\d/.test(text) ? 'Z' : ' GMT'}`);
}
