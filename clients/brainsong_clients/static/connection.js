// A session's events, over a WebSocket that comes back by itself.

import { UNREACHABLE, api, server } from "./api.js";
import { worded } from "./wording.js";

const RETRY_MS = [300, 3000];
// A stage comes every 5 s of EEG. A link that has died without a word shows only by its silence.
const SILENCE_MS = 12_000;
const [BROKEN, REFUSED] = [1006, 1008];
const RECONNECTING = { code: "reconnecting", cause: "Connecting to the server again." };

export class Connection {
  #session;
  #topics;
  #hear;
  #socket;
  #timer;
  #retryMs = RETRY_MS[0];

  /** `session` and then `hear` get each event, and {type: "offline", code, cause, message} when there is no connection. */
  constructor(session, topics, hear) {
    this.#session = session;
    this.#hear = hear;
    this.setTopics(topics);
  }

  setTopics(topics) {
    this.#topics = topics;
    this.#open();
  }

  close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
  }

  #open() {
    this.close();
    const url = new URL(`api/v1/${this.#session.path}/stream?topics=${this.#topics}`, location);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url);
    this.#socket.onmessage = (message) => this.#take(JSON.parse(message.data));
    this.#socket.onclose = ({ code }) => this.#closed(code);
    this.#timer = setTimeout(() => this.#lose(UNREACHABLE), SILENCE_MS);
  }

  #take(event) {
    if (event.type === "hello") {
      this.#retryMs = RETRY_MS[0];
      server.dispatchEvent(new Event("answered"));
    }
    const status = event.type === "hello" ? event.state.status : event.type === "status" && event;
    if (status.cause) status.message = worded(status);
    this.#session.hear(event);
    if (status || event.type === "stage") {
      clearTimeout(this.#timer);
      const patienceMs = SILENCE_MS / Math.min(1, this.#session.settings.speed);
      if (this.#session.streaming) this.#timer = setTimeout(() => this.#lose(UNREACHABLE), patienceMs);
    }
    this.#hear(event);
  }

  async #closed(code) {
    if (code === REFUSED) return this.#lose({ code: "no_session", cause: `There is no session “${this.#session.id}”.` });
    if (code !== BROKEN) return this.#lose(RECONNECTING);
    // A browser hides why a WebSocket broke or was turned away. A request shows it.
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(UNREACHABLE), RETRY_MS[1]);
    const fault = await api("GET", "access").then(() => RECONNECTING, (refusal) => refusal);
    if (socket === this.#socket) this.#lose(fault);
  }

  #lose({ code, cause }) {
    this.close();
    this.#timer = setTimeout(() => this.#open(), this.#retryMs);
    this.#retryMs = Math.min(1.5 * this.#retryMs, RETRY_MS[1]);
    const event = { type: "offline", code, cause, message: worded({ code, cause }) };
    this.#session.hear(event);
    this.#hear(event);
  }
}
