// The participant's view: a light that grows with the reward, and a score.
// It reads only the `feedback` events, which are the same under a sham.

import { $, clockText, element, setText } from "./page.js";

const INVITATIONS = {
  baseline: "Sit still, and rest. The music will soon begin to follow you.",
  block: "Let the music fill out.",
  rest: "Take a break.",
  done: "That is the end. Thank you.",
};
const EXPLANATION =
  "The light grows and the music fills out when your brain's rhythm moves the way that you are training. " +
  "Each second of that earns a point. Do not force it: stay at ease, and notice what helps. " +
  "A blink or a movement holds it back for a moment, which does no harm.";

export function phaseText({ phase, block, blocks, remaining_s, paused }) {
  if (phase === "done") return "Finished";
  if (phase === "rest" && !block) return "The baseline is measured";
  const name = { baseline: "Baseline", block: `Block ${block} of ${blocks}`, rest: "Rest" }[phase];
  if (phase === "baseline" && !remaining_s && !paused) return "Baseline: waiting for enough clean signal";
  const left = remaining_s ? `${clockText(Math.ceil(remaining_s)).replace(/^0:0?/, "")} left` : "until sleep comes";
  return `${paused ? "Paused. " : ""}${name}${remaining_s || phase === "block" ? `, ${left}` : ""}`;
}

function invitation(now) {
  if (now.phase === "done") return INVITATIONS.done;
  if (now.artefact === "missing") return "Just a moment.";
  if (!now.block && now.phase === "rest") return "Thank you. The training will begin soon.";
  if (now.paused) return now.block ? "We have paused. Rest for a moment." : "Make yourself comfortable. We will begin soon.";
  if (now.phase === "block" && !now.remaining_s) return "Let yourself drift off. The music will fade as you fall asleep.";
  return INVITATIONS[now.phase];
}

export class Participant {
  #done = false;
  #points = element("b");
  #score = Object.assign(element("p", "Score"), { id: "score", hidden: true });
  #hint = Object.assign(element("p", "The sound is off. Turn it on with the button at the top."), { id: "sound-hint" });

  constructor() {
    this.#score.prepend(this.#points);
    $("#participant").append(this.#score, Object.assign(element("p", EXPLANATION), { id: "explanation" }), this.#hint);
    new MutationObserver(() => (this.#hint.hidden = $("#listen").textContent !== "Listen")).observe($("#listen"), { childList: true });
  }

  hear(event) {
    const idle = ["hello", "offline", "settings"].includes(event.type);
    if (!idle && event.type !== "feedback") return;
    const now = idle ? event.state?.feedback : event;
    // A run that has ended gives the session its mode back, and its score should stay in view.
    if (event.type === "settings" && (event.settings.mode === "feedback" || this.#done)) return;
    this.#done = now?.phase === "done";
    $("#light").style.setProperty("--level", now?.level ?? 0);
    const noRun = event.settings && event.settings.mode !== "feedback";
    setText($("#invitation"), now ? invitation(now) : noRun ? "No run has begun yet. This screen will start by itself." : "Just a moment.");
    setText($("#round"), now && now.phase !== "done" && !now.paused ? phaseText(now) : "");
    this.#score.hidden = !now?.block;
    setText(this.#points, String(now?.score ?? 0));
  }
}
