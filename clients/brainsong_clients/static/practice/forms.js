// What the page's lists share.

import { once } from "../actions.js";
import { element } from "../page.js";

/**
 * @param {string} words
 * @param {string} label Says which of several such buttons it is.
 * @param {() => Promise<unknown>} action
 */
export function button(words, label, action) {
  const made = Object.assign(element("button", words), { ariaLabel: label });
  made.onclick = once(action);
  return made;
}

/**
 * Marks one of a set as the present one.
 * @param {Element} node
 * @param {string | false} kind
 */
export function markCurrent(node, kind) {
  if (kind) node.setAttribute("aria-current", kind);
  else node.removeAttribute("aria-current");
}
