// Calls to the server's REST API.

import { ask } from "./question.js";
import { worded } from "./wording.js";

const RETRY_MS = 2000;
const BAD_GATEWAY = 502; // From a proxy whose server is away.
const FAILED = { code: "failed", cause: "The server failed. Its log says why." };
export const UNREACHABLE = { code: "unreachable", cause: "The server cannot be reached." };

/** A request that failed. `code` says why, and `loc` which field was at fault. */
export class Refused extends Error {
  /** @param {{code: string, cause: string, loc?: (string | number)[]}} mistake */
  constructor({ code, cause, loc = [] }) {
    super(worded({ code, cause }), { cause });
    this.code = code;
    this.loc = loc;
  }
}

/** It gets `answered` whenever the server proves to be there, and then `back` if it was not. */
export const server = new EventTarget();
/** Set while the server is away, since a page that asks nothing more would never see it return. */
let retry = 0;

server.addEventListener("answered", () => {
  if (!retry) return;
  clearTimeout(retry);
  retry = 0;
  server.dispatchEvent(new Event("back"));
});

/**
 * A request that would interrupt a person's run is made only once the user has agreed.
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @param {RequestInit} [options]
 * @returns {Promise<any>}
 */
export async function api(method, path, body, options) {
  const send = (/** @type {boolean} */ keepRun) => {
    const headers = { "Content-Type": "application/json", "Keep-Run": String(keepRun) };
    return answerTo(
      fetch(`api/v1/${path}`, { ...options, method, headers, body: JSON.stringify(body) }),
    );
  };
  return send(true).catch(async (refusal) => {
    if (refusal.code !== "would_interrupt") throw refusal;
    const text = `${refusal.message} What has been measured so far is kept.`;
    if (await ask({ title: "Interrupt the run?", text, yes: "Interrupt it" })) return send(false);
    throw new Error("Nothing was changed, and the person's run goes on.");
  });
}

/** @param {Promise<Response>} request */
async function answerTo(request) {
  const answer = await request.catch(() => null);
  // An answer may have no JSON, or may be cut off on its way.
  const content = await answer?.json().catch(() => undefined);
  const cutOff = answer?.status === 200 && content === undefined;
  if (!answer || cutOff || answer.status === BAD_GATEWAY) {
    clearTimeout(retry);
    retry = setTimeout(() => api("GET", "access").catch(() => null), RETRY_MS);
    throw new Refused(UNREACHABLE);
  }
  server.dispatchEvent(new Event("answered"));
  if (!answer.ok) throw new Refused(content?.detail?.[0] ?? FAILED);
  return content ?? null;
}

/** @param {string} id */
export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;

/** Whether this page may change anything. If not, what would is hidden. */
export async function mayAct() {
  const { role } = await api("GET", "access");
  document.documentElement.classList.toggle("viewer", role === "viewer");
  return role === "full";
}
