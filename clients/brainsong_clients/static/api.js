// Calls to the server's REST API.

import { forThePage } from "./wording.js";

/** A request that failed. `code` says why, and `loc` which field was at fault. */
export class Refused extends Error {
  /** @param {{msg: string, code: string, loc?: (string | number)[]}} mistake */
  constructor({ msg, code, loc = [] }) {
    super(forThePage(msg));
    this.code = code;
    this.loc = loc;
  }
}

/** It gets the event `answered` whenever the server proves to be there. */
export const server = new EventTarget();

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function api(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  const request = fetch(`api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
  const answer = await request.catch(() => null);
  if (!answer) {
    const msg = "The server cannot be reached. Check that brainsong is running.";
    throw new Refused({ msg, code: "unreachable" });
  }
  server.dispatchEvent(new Event("answered"));
  if (answer.ok) return answer.status === 204 ? null : answer.json();
  const refusal = await answer.json().catch(() => null);
  const failure = { msg: "The server failed. Its log says why.", code: "failed" };
  throw new Refused(refusal?.detail[0] ?? failure);
}

/** @param {string} id */
export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;

/** Whether this page may change anything. If not, what would is hidden. */
export async function mayAct() {
  const { role } = await api("GET", "access");
  document.documentElement.classList.toggle("viewer", role === "viewer");
  return role === "full";
}
