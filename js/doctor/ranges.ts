// Reads npm's ranges of versions, as far as is needed to tell whether they take any `ws` 8.

/** A version as one number that keeps the order of versions. */
const rank = ([major, minor = 0, patch = 0]: number[]): number =>
  (major * 1e5 + minor) * 1e5 + patch;

/** From the first, up to but without the second. */
type Span = [number, number];

const COMPARATOR = /^(\^|~>?|[<>]=?|=)?v?([\dx*]+)(?:\.([\dx*]+))?(?:\.([\dx*]+))?(?:[-+].*)?$/i;

/** False for what is no range, such as a tag or a path, which may give any version. */
export function excludesMajor(range: string, major: number): boolean {
  return range.split('||').every((alternative) => {
    const spans = alternative
      .trim()
      .replace(/^(\S+)\s+-\s+(\S+)$/, '>=$1 <=$2')
      .replace(/([<>=~^])\s+/g, '$1')
      .split(/\s+/)
      .map(spanOf);
    const from = Math.max(rank([major]), ...spans.map((span) => span[0]));
    return from >= Math.min(rank([major + 1]), ...spans.map((span) => span[1]));
  });
}

function spanOf(comparator: string): Span {
  const [, operator, ...words] = COMPARATOR.exec(comparator) ?? [];
  const parts = [...words.map(Number), Number.NaN];
  const given = parts.slice(0, parts.findIndex(Number.isNaN));
  if (given.length === 0) return [0, Number.POSITIVE_INFINITY];
  /** The first version that does not begin with the first `count` numbers. */
  const after = (count: number): number =>
    rank(
      given.slice(0, count).map((part, index, all) => (index === all.length - 1 ? part + 1 : part)),
    );
  const [first, next] = [rank(given), after(3)];
  switch (operator) {
    case '<':
      return [0, first];
    case '<=':
      return [0, next];
    case '>':
      return [next, Number.POSITIVE_INFINITY];
    case '>=':
      return [first, Number.POSITIVE_INFINITY];
    // Below version 1 a caret allows less, but nothing of another major version either way.
    case '^':
      return [first, after(1)];
    case '~':
    case '~>':
      return [first, after(2)];
    default:
      return [first, next];
  }
}
