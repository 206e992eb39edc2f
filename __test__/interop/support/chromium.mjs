import { chromium } from 'playwright-core';
import { requireTool } from './tools.mjs';

/** Opens a page in a headless Chromium of its own. `problems` collects the page's exceptions. */
export async function openPage(t, url, args = []) {
  const browser = await chromium.launch({
    executablePath: requireTool('chromium'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      // Playwright already turns background traffic off; this leaves no way past loopback.
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--no-proxy-server',
      ...args,
    ],
  });
  t.teardown(() => browser.close());

  const page = await browser.newPage();
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  await page.goto(url);
  return { page, problems };
}
