// A session's events, over a WebSocket that comes back by itself.

import { server } from "./api.js";
import { forThePage } from "./wording.js";

const RETRY_MS = [300, 3000];
// A stage comes every 5 s of EEG. A link that has died without a word shows only by its silence.
const SILENCE_MS = 12_000;
const REFUSED = 1008;

export class Connection {
  #session;
  #topics;
  #hear;
  #socket;
  #timer;
  #retryMs = RETRY_MS[0];

  /** `session` and then `hear` get each event, and {type: "offline", message} when there is no connection. */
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
  }

  #open() {
    this.close();
    const url = new URL(`api/v1/${this.#session.path}/stream?topics=${this.#topics}`, location);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url);
    this.#socket.onmessage = (message) => this.#take(JSON.parse(message.data));
    this.#socket.onclose = ({ code }) => this.#lose(code === REFUSED);
    this.#timer = setTimeout(() => this.#lose(false), SILENCE_MS);
  }

  #take(event) {
    if (event.type === "hello") {
      this.#retryMs = RETRY_MS[0];
      server.dispatchEvent(new Event("answered"));
    }
    const status = event.type === "hello" ? event.state.status : event.type === "status" && event;
    if (status) status.message = forThePage(status.message);
    const stage = event.type === "hello" ? event.state.stage : event.type === "stage" && event;
    if (stage?.reason) stage.reason = forThePage(stage.reason);
    for (const flag in event.advice) event.advice[flag] = forThePage(event.advice[flag]);
    this.#session.hear(event);
    if (status || event.type === "stage") {
      clearTimeout(this.#timer);
      const patienceMs = SILENCE_MS / Math.min(1, this.#session.settings.speed);
      if (this.#session.streaming) this.#timer = setTimeout(() => this.#lose(false), patienceMs);
    }
    this.#hear(event);
  }

  #lose(refused) {
    this.close();
    this.#timer = setTimeout(() => this.#open(), this.#retryMs);
    this.#retryMs = Math.min(1.5 * this.#retryMs, RETRY_MS[1]);
    const message = refused
      ? `There is no session “${this.#session.id}”. Choose or add one under Sessions.`
      : "The server cannot be reached. Check that brainsong is running; this page reconnects by itself.";
    const event = { type: "offline", message };
    this.#session.hear(event);
    this.#hear(event);
  }
}
