import { AsyncResource } from 'node:async_hooks';

/**
 * The async context in which Node would report a socket's reads. It must be made in that context,
 * before a listener has changed it: from Node 24 on, `enterWith` lasts only to the end of one read.
 * Before that it lasts for good, because `AsyncLocalStorage` keeps its store on the socket's handle.
 */
export class ReadContext extends AsyncResource {
  constructor() {
    super('MILLRACE_READ');
  }

  takeStores(handle: object): void {
    copyStores(handle, this);
  }

  returnStores(handle: object): void {
    copyStores(this, handle);
  }
}

function copyStores(from: object, to: object): void {
  for (const key of Object.getOwnPropertySymbols(from)) {
    if (key.description === 'kResourceStore') Reflect.set(to, key, Reflect.get(from, key));
  }
}
