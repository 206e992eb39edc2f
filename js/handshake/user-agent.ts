/** Safari, and all else that uses Apple's networking, fails on a compressed message in several frames. */
export function takesCompressedFragments(userAgent: string | undefined): boolean {
  return !/AppleWebKit\/6|CFNetwork/.test(userAgent ?? '');
}
