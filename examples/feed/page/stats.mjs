// The figures of this page's connection.

import { formatCount, show } from './dom.mjs';

/** @typedef {{ time: number, messages: number, bytes: number, wireBytes: number }} Stats */

/** @type {Stats | undefined} */
let previous;

/** @param {number} bytes */
function formatBytes(bytes) {
  // A second without messages has no average.
  if (Number.isNaN(bytes)) return '–';
  if (bytes >= 1e6) return `${(bytes / 1e6).toFixed(2)} MB`;
  return bytes >= 1e3 ? `${(bytes / 1e3).toFixed(1)} kB` : `${Math.round(bytes)} B`;
}

/**
 * The server counts per connection, so a new one starts from nothing.
 * @param {string} extensions
 */
export function resetStats(extensions) {
  previous = undefined;
  show({ compression: extensions ? 'On' : 'Off', extensions: extensions || 'not negotiated' });
}

/** @param {Stats} stats */
export function showStats(stats) {
  const saved = stats.bytes - stats.wireBytes;
  show({
    total: `${formatCount(stats.messages)} messages in all`,
    saved: formatBytes(saved),
    share: `${Math.round((saved / stats.bytes) * 100)}% of ${formatBytes(stats.bytes)}`,
  });
  if (previous) {
    const messages = stats.messages - previous.messages;
    show({
      rate: `${formatCount((messages * 1000) / (stats.time - previous.time))}/s`,
      size: formatBytes((stats.wireBytes - previous.wireBytes) / messages),
      plain: `down from ${formatBytes((stats.bytes - previous.bytes) / messages)}`,
    });
  }
  previous = stats;
}
