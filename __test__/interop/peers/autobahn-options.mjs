export const options = {
  // Cases 9.3.1 and 9.4.1 send 65,536 fragments, four times the default limit that `ws` sets.
  maxFragments: 0,
  // The suite deflates about ten gigabytes in each direction, so it gets the fastest level.
  perMessageDeflate: { threshold: 0, zlibDeflateOptions: { level: 1 } },
};
