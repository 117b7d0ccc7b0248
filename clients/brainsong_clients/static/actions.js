// How every page does what the user asks: once, in order, after any question, and with any refusal
// shown.

import { Refused, server } from "./api.js";
import { $, setText } from "./page.js";

const DOUBLE_CLICK_MS = 400;

let attempts = 0;
/** @type {Set<Element>} The places that say that the server cannot be reached. */
const unreachable = new Set();

server.addEventListener("answered", () => {
  for (const place of unreachable) setText(place, "");
  unreachable.clear();
});

// The second click of a double click may land on a button that the first has brought there.
// One that `repeats` is meant to be pressed several times.
addEventListener(
  "click",
  (click) => {
    if (click.detail < 2 || !(click.target instanceof Element)) return;
    if (!click.target.closest("button:not(.repeats)")) return;
    click.preventDefault();
    click.stopPropagation();
  },
  { capture: true },
);

/**
 * Runs the action, and shows why if it fails.
 * @param {() => unknown} action
 * @param {Element} place
 */
export async function attempt(action, place = $("#problem")) {
  const turn = ++attempts;
  try {
    await action();
    // A slow success must not wipe out the refusal of a later request.
    if (turn === attempts) setText(place, "");
  } catch (error) {
    setText(place, /** @type {Error} */ (error).message);
    if (error instanceof Refused && error.code === "unreachable") unreachable.add(place);
    else unreachable.delete(place);
  }
}

/**
 * The handler of a button or a form. A second tap, or Enter pressed twice, counts once.
 * @param {() => unknown} action
 * @param {Element} [place] For any refusal.
 */
export function once(action, place) {
  let busy = false;
  return async (/** @type {Event} */ event) => {
    event.preventDefault();
    if (busy) return;
    const pressed = event instanceof SubmitEvent ? event.submitter : event.currentTarget;
    const mark = (/** @type {boolean} */ value) => {
      busy = value;
      // Unlike `disabled`, it keeps the keyboard's focus.
      if (pressed instanceof Element) pressed.ariaDisabled = value ? "true" : null;
    };
    mark(true);
    const pause = new Promise((done) => setTimeout(done, DOUBLE_CLICK_MS));
    await Promise.all([attempt(action, place), pause]);
    mark(false);
  };
}

/** Sends changes in order. Of a quick run through one menu or slider, only the last need go. */
export class Changes {
  #queue = Promise.resolve();
  /** @type {Map<string, unknown>} */
  #latest = new Map();

  /**
   * @param {string} name The control's.
   * @param {() => unknown} action
   */
  send(name, action) {
    this.#latest.set(name, action);
    this.#queue = this.#queue.then(async () => {
      if (this.#latest.get(name) === action) await attempt(action);
      if (this.#latest.get(name) === action) this.#latest.delete(name);
    });
    return this.#queue;
  }

  /**
   * Whether the control is ahead of the server, and so must not be set from it.
   * @param {string} name
   */
  pending(name) {
    return this.#latest.has(name);
  }
}
