// The practitioner's view of a feedback run. A sham is shown here, and nowhere else.

import { attempt } from "./actions.js";
import { api, sessionPath } from "./api.js";
import { $, clockText, element, percent, setOptions, setText, tableRow } from "./page.js";
import { phaseText } from "./participant.js";
import { figure } from "./plots/numbers.js";
import { Rules } from "./plots/rules.js";

const SUMMARY_EVERY_S = 5;

/** Not over what is being typed. */
function show(input, value) {
  if (input !== document.activeElement) input.value = value ?? "";
}

export class Practitioner {
  #path;
  #plot = new Rules($("#rules"));
  #settings = {};
  #latest;
  #names = "";
  #channel;
  #pause = element("button", "Pause");
  #sites = element("p", "", "muted");
  #summarised = { key: "", t: 0 };

  constructor(session) {
    this.#path = sessionPath(session);
    for (const [id, ending] of [["#blocks-csv", "csv"], ["#blocks-svg", "svg"]]) {
      $(id).href = `api/v1/${this.#path}/feedback.${ending}`;
    }
    $("#sham").onchange = () => this.#change({ sham: $("#sham").value || null });
    $("#aim").onchange = ({ target }) => {
      if (target.reportValidity()) this.#change({ reward_rate: target.value ? target.value / 100 : null });
    };
    for (const button of document.querySelectorAll(".again")) {
      button.onclick = () => attempt(() => api("POST", `${this.#path}/restart-task`));
    }
    this.#pause.onclick = () => this.#change({ pause: this.#latest?.paused ? "off" : "on" });
    const practice = Object.assign(element("a", "Lead a person's run under Practice"), { href: `practice${location.search}` });
    $("#feedback .again").before(this.#pause);
    $("#feedback .again").after(practice);
    $("#rules").before(this.#sites);
    Object.assign($("#blocks").parentElement, { tabIndex: 0, role: "group", ariaLabel: "Blocks" });
  }

  hear(event) {
    this.#plot.hear(event);
    if (event.type === "hello" || event.type === "settings") {
      this.#settings = event.settings;
      this.#summarised.key = "";
      $("#feedback").hidden = event.settings.mode !== "feedback";
      show($("#aim"), event.settings.reward_rate && Math.round(100 * event.settings.reward_rate));
      for (const input of $("#by-hand").querySelectorAll("input")) show(input, event.settings.thresholds[input.dataset.rule]);
    }
    if (event.type === "hello") {
      this.#latest = event.state.feedback;
      this.#names = "";
      for (const id of ["#blocks", "#by-hand"]) $(id).replaceChildren();
    }
    if (event.type === "feedback") this.#latest = event;
    if (event.type === "hello" || event.type === "status") this.#channel = event.channel ?? this.#channel;
  }

  draw() {
    if ($("#feedback").hidden) return;
    const now = this.#latest;
    this.#plot.draw();
    setText($("#phase"), now ? phaseText(now) : "Waiting for the signal.");
    if (!now) return;
    setText($("#reward-now"), now.artefact ? `No reward: ${now.artefact}` : `Reward ${percent(now.reward_rate)}`);
    $("#reward-now").classList.toggle("trouble", Boolean(now.artefact));
    setText(this.#pause, now.paused ? "Resume" : "Pause");
    this.#pause.hidden = now.phase === "done";
    const other = now.channels.includes(this.#channel) ? "" : ` Band power and the scalogram show ${this.#channel}, which is not trained.`;
    setText(this.#sites, `Training at ${now.channels.join(" and ")}.${other}`);
    this.#showThresholds(now);
    const key = `${now.phase} ${now.block}`;
    if (key !== this.#summarised.key || Math.abs(now.t - this.#summarised.t) > SUMMARY_EVERY_S * this.#settings.speed) {
      this.#summarised = { key, t: now.t };
      // A failure here is shown by the connection's own message.
      if (!document.documentElement.classList.contains("viewer")) this.#summarise().catch(() => {});
    }
  }

  #change(changes) {
    attempt(() => api("PATCH", this.#path, changes));
  }

  #showThresholds({ values, thresholds }) {
    const names = Object.keys(values);
    if (names.length && names.join() !== this.#names) {
      this.#names = names.join();
      $("#by-hand").replaceChildren(...names.map((name) => this.#thresholdField(name)));
    }
    for (const input of $("#by-hand").querySelectorAll("input")) {
      input.placeholder = Object.hasOwn(thresholds, input.dataset.rule) ? figure(thresholds[input.dataset.rule]) : "auto";
    }
  }

  #thresholdField(name) {
    const input = Object.assign(element("input"), { type: "number", min: 0.001, step: "any" });
    input.dataset.rule = name;
    input.value = this.#settings.thresholds[name] ?? "";
    input.onchange = () => {
      const thresholds = { ...this.#settings.thresholds, [name]: input.value ? Number(input.value) : undefined };
      if (input.reportValidity()) this.#change({ thresholds });
    };
    const label = element("label", `${name} threshold `);
    label.append(input);
    return label;
  }

  async #summarise() {
    const [summary, modes] = await Promise.all([api("GET", `${this.#path}/feedback`), api("GET", "modes")]);
    const shams = modes.find((each) => each.mode === "feedback").settings.sham;
    setOptions($("#sham"), [["", "none: real feedback"], ...shams], summary.sham ?? "");
    const peak = summary.alpha_peak_hz ? ` Alpha peak ${summary.alpha_peak_hz} Hz.` : "";
    const note = summary.site_note ? ` ${summary.site_note}` : "";
    setText($("#protocol-about"), `${summary.title}, at ${summary.channels.join(" and ")}.${note}${peak}`);
    $("#is-sham").hidden = !summary.sham;
    const names = summary.rules.map((rule) => rule.name);
    const rows = summary.blocks.map((each) => [
      each.block || "baseline",
      clockText(each.seconds),
      percent(each.reward_rate),
      each.successes,
      percent(each.artefact_share),
      ...names.map((name) => figure(each.means[name])),
    ]);
    const head = ["Block", "Length", "Reward", "Successes", "Artefact", ...names.map((name) => `Mean ${name}`)];
    $("#blocks").replaceChildren(tableRow(head, "th"), ...rows.map((row) => tableRow(row)));
  }
}
