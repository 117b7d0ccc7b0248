// What this device keeps from one night to the next.

/**
 * What this device chose last time. A browser may refuse to keep anything.
 * @param {string} name
 */
export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`brainsong-${name}`) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {unknown} value
 */
export function remember(name, value) {
  try {
    localStorage.setItem(`brainsong-${name}`, JSON.stringify(value));
  } catch {
    // It is only a convenience.
  }
}
