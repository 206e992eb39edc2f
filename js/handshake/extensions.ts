// The syntax of `Sec-WebSocket-Extensions` (RFC 6455, section 9.1).

import { Scanner } from './scanner.js';

/**
 * The parameters of one offer, each with every value that it was given. No value reads as `true`.
 */
export type ExtensionParameters = Record<string, (string | true)[]>;

/** The parameters of one extension, by name. An array repeats a parameter, and `true` gives no value. */
export type ExtensionConfiguration = {
  readonly [parameter: string]:
    | string
    | number
    | boolean
    | undefined
    | readonly (string | number | boolean | undefined)[];
};

/** The records have no prototype, so that `__proto__` is a name like any other. */
export function parseExtensions(header: string): Record<string, ExtensionParameters[]> {
  const extensions: Record<string, ExtensionParameters[]> = Object.create(null);
  const scanner = new Scanner(header);
  let separator: string | undefined;
  do {
    const parameters: ExtensionParameters = Object.create(null);
    append(extensions, scanner.token(), parameters);
    for (
      separator = scanner.separator(';,');
      separator === ';';
      separator = scanner.separator(';,')
    ) {
      const name = scanner.token();
      append(parameters, name, scanner.take('=') ? scanner.value() : true);
    }
  } while (separator === ',');
  return extensions;
}

function append<T>(lists: Record<string, T[]>, name: string, item: T): void {
  lists[name] ??= [];
  lists[name].push(item);
}

export function formatExtensions(
  extensions: Record<string, ExtensionConfiguration | readonly ExtensionConfiguration[]>,
): string {
  const offers = Object.entries(extensions).flatMap(([name, configurations]) =>
    [configurations].flat().map((configuration) => [name, ...parameterList(configuration)]),
  );
  return offers.map((words) => words.join('; ')).join(', ');
}

function parameterList(configuration: ExtensionConfiguration): string[] {
  return Object.entries(configuration).flatMap(([name, values]) =>
    [values].flat().map((value) => (value === true ? name : `${name}=${value}`)),
  );
}
