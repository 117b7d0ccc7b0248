// Keeps a page running. A phone that locks its screen may stop it, and a browser may freeze a tab
// in the background. Both locks need HTTPS or localhost.

const AGAIN_MS = 1000;

export class ScreenLock {
  /** Whether it is wanted and was not given. */
  refused = false;
  #wanted = false;
  #asking = false;
  /** @type {WakeLockSentinel | null} */
  #lock = null;

  constructor() {
    // It lapses whenever the page is hidden, and Safari gives the first only just after a gesture.
    for (const type of ["visibilitychange", "pointerup", "click", "keydown"]) {
      document.addEventListener(type, () => this.#follow(), { capture: true });
    }
  }

  /** @param {boolean} wanted */
  want(wanted) {
    if (wanted === this.#wanted) return;
    [this.#wanted, this.refused] = [wanted, false];
    this.#follow();
  }

  async #follow() {
    if (this.#wanted && !document.hidden && !this.#asking && (this.#lock?.released ?? true)) {
      this.#asking = true;
      this.#lock = await navigator.wakeLock?.request().catch(() => null);
      this.#lock?.addEventListener("release", () => setTimeout(() => this.#follow(), AGAIN_MS));
      [this.#asking, this.refused] = [false, this.#wanted && !this.#lock];
    }
    if (!this.#wanted) this.#lock?.release();
  }
}

/** A tab that holds a Web Lock is not frozen. It is shared, so that every tab can hold it. */
export class TabLock {
  /** @type {((value?: unknown) => void) | null} */
  #release = null;

  /** @param {boolean} wanted */
  want(wanted) {
    if (wanted === Boolean(this.#release)) return;
    this.#release?.();
    this.#release = null;
    if (!wanted) return;
    const held = new Promise((release) => {
      this.#release = release;
    });
    navigator.locks?.request("brainsong-alarm", { mode: "shared" }, () => held).catch(() => {});
  }
}
