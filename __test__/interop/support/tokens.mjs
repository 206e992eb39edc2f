// Tokens in the form that the relay of the manual's recipe takes.

import { createHmac } from 'node:crypto';

export const SECRET = 'of the tests';

export function tokenFor(user, lifetime = 600_000) {
  const claims = `${user}.${Date.now() + lifetime}`;
  return `${claims}.${createHmac('sha256', SECRET).update(claims).digest('hex')}`;
}
