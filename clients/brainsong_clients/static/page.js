// What every page uses. Text from outside reaches them only through textContent.

export const STAGE_NAMES = {
  W: "Awake", N1: "Dozing", N2: "Light sleep", N3: "Deep sleep", REM: "REM sleep", "?": "Not scored",
};

export const $ = (selector) => document.querySelector(selector);

/** @param {string | number | (Node | string)[]} content */
export function element(tag, content = "", className = "") {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...[content].flat());
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Only if it differs, or a screen reader would say it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Choices are values, or [value, title] pairs. The chosen one is added if it is not among them. */
export function setOptions(select, choices, chosen) {
  const titles = new Map(choices.map((each) => (Array.isArray(each) ? each : [each, each])));
  if (chosen !== undefined && !titles.has(chosen)) titles.set(chosen, chosen);
  const before = [...select.options].map((option) => [option.value, option.text]);
  if (JSON.stringify(before) !== JSON.stringify([...titles])) {
    select.replaceChildren(...[...titles].map(([value, title]) => new Option(title, value)));
  }
  if (chosen !== undefined) select.value = chosen;
}

export function clockText(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** A half goes up, as in the reports, though in binary 100 × 0.145 is less than 14.5. */
export const percent = (share) => (share === null ? "–" : `${Math.round((100 * share).toFixed(9))}%`);

export function tableRow(cells, tag = "td") {
  const row = element("tr");
  row.append(...cells.map((cell) => element(tag, cell)));
  return row;
}
