// The one way to ask the user a question.

import { element } from "./page.js";

/**
 * Asks before what cannot be undone. Gives null for no, or else whether the option is ticked.
 * The browser's own `confirm` would stop the music while it is open.
 * @param {{title: string, text: string, yes: string, no?: string, option?: string}} question
 * @returns {Promise<{ticked: boolean} | null>}
 */
export function ask({ title, text, yes, no = "Go back", option }) {
  const box = Object.assign(element("input"), { type: "checkbox", checked: true });
  const buttons = [
    Object.assign(element("button", no), { autofocus: true }),
    Object.assign(element("button", yes, "danger"), { value: "yes" }),
  ];
  const form = element("form", [
    element("h2", title),
    element("p", text),
    option ? element("label", [box, option], "check") : "",
    element("p", buttons, "actions"),
  ]);
  form.method = "dialog";
  const dialog = Object.assign(element("dialog", [form], "question"), { ariaLabel: title });
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((answer) => {
    dialog.onclose = () => {
      dialog.remove();
      answer(dialog.returnValue ? { ticked: box.checked } : null);
    };
  });
}
