/** Other runtimes load the addon too, but have neither Node's sockets nor its libuv. */
export const IS_NODE: boolean =
  process.versions.bun === undefined && process.versions.deno === undefined;
