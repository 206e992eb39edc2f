// The page's connection, which comes back by itself and notices a server that has gone quiet.

const FIRST_RETRY = 250;
const LONGEST_RETRY = 4000;
const CUT_FOR = 3000;
/** The server sends figures each second. A page cannot see pings, so it watches for those. */
const LONGEST_SILENCE = 4000;

export class Connection {
  /** @type {'connecting' | 'open' | 'cut' | 'gone'} */
  state = 'connecting';
  #onMessage;
  #onLoss;
  #retryDelay = FIRST_RETRY;
  #isCutting = false;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #silence;
  #socket = this.#connect();

  /**
   * @param {(message: any) => void} onMessage
   * @param {() => void} onLoss
   */
  constructor(onMessage, onLoss) {
    this.#onMessage = onMessage;
    this.#onLoss = onLoss;
  }

  get extensions() {
    return this.#socket.extensions;
  }

  /** @param {object} message */
  request(message) {
    if (this.state === 'open') this.#socket.send(JSON.stringify(message));
  }

  cut() {
    this.#isCutting = true;
    this.request({ cut: true });
  }

  #connect() {
    const socket = new WebSocket(`${location.origin.replace('http', 'ws')}/page`);
    socket.onmessage = ({ data }) => {
      this.#expectMore();
      // It counts as open from the server's first message, which replaces the old figures.
      this.state = 'open';
      this.#retryDelay = FIRST_RETRY;
      this.#onMessage(JSON.parse(data));
    };
    socket.onclose = () => this.#retry(this.#isCutting ? 'cut' : 'gone');
    this.#expectMore();
    return socket;
  }

  #expectMore() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#retry('gone'), LONGEST_SILENCE);
  }

  /** @param {'cut' | 'gone'} state */
  #retry(state) {
    clearTimeout(this.#silence);
    // A frozen server never answers a close, so the page does not wait for one.
    this.#socket.onclose = null;
    this.#socket.close();
    // Jitter keeps the pages of a restarted server from all returning at once.
    const delay = state === 'cut' ? CUT_FOR : this.#retryDelay * (0.5 + Math.random() / 2);
    setTimeout(() => {
      this.#socket = this.#connect();
    }, delay);
    this.#retryDelay = Math.min(this.#retryDelay * 2, LONGEST_RETRY);
    this.#isCutting = false;
    this.state = state;
    this.#onLoss();
  }
}
