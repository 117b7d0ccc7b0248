// The dashboard's panel for cues. `Controls` sends its named fields, as it does all others.

import { Changes } from "../actions.js";
import { $, setOptions, setText } from "../page.js";
import { CueSound } from "./sound.js";

/** @import { Session } from "../session.js" */

export class CuePanel {
  #session;
  #changes = new Changes();
  /** @type {{message: string, polarity: string | null} | null} */
  #cueing = null;
  #count = 0;

  /**
   * @param {Session} session
   * @param {() => void} redraw
   */
  constructor(session, redraw) {
    this.#session = session;
    this.sound = new CueSound(session, () => this.#showMenu());
    $("#blinding").ontoggle = () => {
      $("#sham-mark").hidden = !$("#blinding").open;
      // It stays hidden until the server has said how it stands now.
      $("#blinding label").hidden = true;
      this.sound.refresh();
      redraw();
    };
    $("#sham-night").onchange = async () => {
      const cue_sham = $("#sham-night").checked;
      await this.#changes.send("sham", () => session.change({ cue_sham }));
      this.sound.refresh();
    };
    // Files may have been put into the data folder meanwhile.
    $("[name=cues]").onfocus = $("[name=cue_sounds]").onfocus = () => this.sound.refresh();
  }

  /** @param {any} event */
  hear(event) {
    const { type, state } = event;
    this.sound.hear(event);
    if (type === "hello") [this.#cueing, this.#count] = [state.cueing, state.cues];
    if (type === "cueing") this.#cueing = event;
    if (type === "cue") this.#count++;
    if (type === "settings" && $("#blinding").open) this.sound.refresh(); // No event has the sham.
    if (["hello", "settings", "status", "offline", "cueing", "cue"].includes(type)) this.#show();
  }

  #showMenu() {
    const { menu } = this.sound;
    if (!menu) return;
    const protocols = menu.protocols.map(({ name }) => name);
    fill($("[name=cues]"), "off", protocols);
    fill($("[name=cue_sounds]"), "the protocol's own", menu.folders);
    $("#blinding label").hidden = !$("#blinding").open;
    if (!this.#changes.pending("sham")) {
      $("#sham-night").checked = $("#blinding").open && menu.cue_sham;
    }
    this.#show();
  }

  #show() {
    const { settings, streaming } = this.#session;
    const { menu } = this.sound;
    const title = menu?.protocols.find(({ name }) => name === settings?.cues)?.title;
    $("#with-cues").hidden = $("#cue-marks").hidden = !settings?.cues;
    setText($("#cue-title"), title ?? "");
    setText($("#cue-count"), settings?.cues || this.#count ? `${this.#count} so far` : "");
    setText($("#cueing"), streaming ? (this.#cueing?.message ?? "") : "Cues wait for the EEG.");
    const found = this.#cueing?.polarity;
    const polarity = found ? `The polarity is ${found}.` : "The polarity is not yet known.";
    setText($("#polarity"), menu?.kind === "slow_wave" ? polarity : "");
  }
}

/**
 * @param {HTMLSelectElement} select
 * @param {string} none The title of null.
 * @param {string[]} names
 */
function fill(select, none, names) {
  setOptions(select, [["", none], ...names], select.value);
}
