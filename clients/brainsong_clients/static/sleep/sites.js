// Where an electrode of the 10-10 system lies, seen from above with the nose up.

const LABEL = /(?:^|[\W_]|eeg|raw|pol|psg)(fp|af|ft|fc|tp|cp|po|[fctpoam])(z|\d{1,2})(?!\d)/i;
const MASTOID_FIRST = /(?<![a-z\d])[am][12][\W_]*(?=[fctpo]|af)/i;
const ROWS = ["fp", "af", "f", "fc", "c", "cp", "p", "po", "o"];
/** @type {Record<string, string>} */
const SAME_ROW = { ft: "fc", t: "c", tp: "cp" };
/** @type {Record<string, string>} */
const OLD_NAMES = { t3: "t7", t4: "t8", t5: "p7", t6: "p8" };
const RING = 0.8; // Of the head's radius: the circle through Fpz, T7 and Oz.

/**
 * A derivation is placed at its first electrode, unless that is a mastoid.
 * @param {string} label
 * @returns {{name: string, x: number, y: number} | null}
 */
export function siteOf(label) {
  const found = LABEL.exec(label.replace(MASTOID_FIRST, "")) ?? LABEL.exec(label);
  if (!found) return null;
  const name = found[1] + found[2];
  const [, letters, digits] = LABEL.exec(OLD_NAMES[name.toLowerCase()] ?? name.toLowerCase()) ?? [];
  const number = digits === "z" ? 0 : Number(digits);
  const [side, column] = [number % 2 ? -1 : 1, Math.ceil(number / 2)];
  if (letters === "a") return column === 1 ? { name, x: 1.1 * side, y: 0 } : null;
  if (letters === "m") return column === 1 ? { name, x: 1.04 * side, y: 0.36 } : null;
  if (column > 5) return null;
  const row = ROWS.indexOf(SAME_ROW[letters] ?? letters);
  const angle = ((row + 1) * Math.PI) / 10;
  const [x, y] = [side * RING * Math.sin(angle), -RING * Math.cos(angle)];
  if (column === 5) return { name, x: x * 1.27, y: y * 1.27 };
  const middle = (RING * (row - 4)) / 4;
  const share = letters === "fp" || letters === "o" ? Math.min(1, column) : column / 4;
  return { name, x: share * x, y: middle + share * (y - middle) };
}
