export const options = {
  // The suite deflates about ten gigabytes in each direction, so it gets the fastest level.
  perMessageDeflate: { threshold: 0, zlibDeflateOptions: { level: 1 } },
};
