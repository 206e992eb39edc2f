/**
 * Turbopack copies each file that a URL of this form may name into its output, and gives the copy's
 * URL in its place. Only an ES module has the form.
 */
export function findCopies(platform: string): URL[] {
  const copies: URL[] = [];
  // Usually one of the two is absent, which fails the build unless the URL is inside a `try`.
  try {
    copies.push(new URL(`../../millrace.${platform}.node`, import.meta.url));
  } catch {}
  try {
    copies.push(new URL(`millrace-ws-${platform}`, import.meta.url));
  } catch {}
  return copies;
}
