/**
 * What the generator sends to a server that has topics. The first character tells them apart.
 *
 * | Message             | Meaning                                                  |
 * | ------------------- | -------------------------------------------------------- |
 * | `{"symbol":"TOPIC"` | Publish this whole message                               |
 * | `+TOPIC,TOPIC`      | Subscribe                                                |
 * | `-TOPIC,TOPIC`      | Unsubscribe                                              |
 * | `<TOPIC,SEQ`        | Subscribe, and replay what came after that number        |
 * | `>TOPICpayload`     | Publish the payload                                      |
 * | `=TOPIC,TOPIC`      | Join these lists, which the program keeps for `send`     |
 * | `@TOPICpayload`     | Call `send` with the payload for everyone on that list   |
 */

/** Where the symbol lies in a message that begins `{"symbol":"AAAAA-USD"`. */
export const TOPIC_START = 11;
export const TOPIC_END = 20;

const LABEL_LENGTH = 1 + TOPIC_END - TOPIC_START;
const OPENING_BRACE = 0x7b;

export function isCommand(firstByte: number): boolean {
  return firstByte !== OPENING_BRACE;
}

interface Subscriber {
  subscribe(topic: string): unknown;
  unsubscribe(topic: string): unknown;
}

export function obey(command: string, subscriber: Subscriber): void {
  for (const topic of command.slice(1).split(',')) {
    if (command[0] === '-') subscriber.unsubscribe(topic);
    else subscriber.subscribe(topic);
  }
}

/** The map of sets that a program keeps when its library has no topics. */
export class Lists<Socket> {
  readonly #lists = new Map<string, Set<Socket>>();

  members(topic: string): Iterable<Socket> {
    return this.#lists.get(topic) ?? [];
  }

  subscriber(socket: Socket): Subscriber {
    return {
      subscribe: (topic) =>
        this.#lists.set(topic, (this.#lists.get(topic) ?? new Set()).add(socket)),
      unsubscribe: (topic) => this.#lists.get(topic)?.delete(socket),
    };
  }
}

type Payload = Buffer | string;

export interface Library<Socket> {
  subscriber(socket: Socket): Subscriber;
  publish(topic: string, payload: Payload, binary: boolean): unknown;
  send(socket: Socket, payload: Payload, binary: boolean): unknown;
}

/** The message listener of a server whose payloads do not name their topic. */
export function relay<Socket>(
  library: Library<Socket>,
): (socket: Socket, message: Payload, binary: boolean) => void {
  const lists = new Lists<Socket>();
  return (socket, message, binary) => {
    const [label, payload] =
      typeof message === 'string'
        ? [message.slice(0, LABEL_LENGTH), message.slice(LABEL_LENGTH)]
        : [message.toString('latin1', 0, LABEL_LENGTH), message.subarray(LABEL_LENGTH)];
    const [sign, topic] = [label[0], label.slice(1)];
    if (sign === '>') library.publish(topic, payload, binary);
    else if (sign === '@') for (const to of lists.members(topic)) library.send(to, payload, binary);
    else obey(`${message}`, sign === '=' ? lists.subscriber(socket) : library.subscriber(socket));
  };
}
