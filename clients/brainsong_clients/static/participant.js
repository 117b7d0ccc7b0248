// The participant's view: a light that grows with the reward, and a score.
// It reads only the events, which are the same under a sham.

import { $, clockText, element, setText } from "./page.js";

const INVITATIONS = {
  baseline: "Sit still, and rest. The music will soon begin to follow you.",
  block: "Let the music fill out.",
  rest: "Take a break.",
  done: "That is the end. Thank you.",
};
const NO_RUN = "No run has begun yet. This screen will start by itself.";
const STOPPED = "The run has been stopped.";
const EXPLANATION =
  "The light grows and the music fills out when your brain's rhythm moves the way that you are training. " +
  "Each second of that earns a point. Do not force it: stay at ease, and notice what helps. " +
  "A blink or a movement holds it back for a moment, which does no harm.";

/** The latest `feedback`. None comes while the headset is lost, so the settings say if it is paused. */
export function feedbackNow({ feedback, settings, streaming }) {
  if (!feedback || streaming || feedback.phase === "done") return feedback;
  return { ...feedback, paused: settings.pause === "on" };
}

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
  if (now.artefact === "missing" && !now.paused) return "Just a moment.";
  if (!now.block && now.phase === "rest") return "Thank you. The training will begin soon.";
  if (now.paused) return now.block ? "We have paused. Rest for a moment." : "Make yourself comfortable. We will begin soon.";
  if (now.phase === "block" && !now.remaining_s) return "Let yourself drift off. The music will fade as you fall asleep.";
  return INVITATIONS[now.phase];
}

export class Participant {
  #session;
  #last = null;
  #points = element("b");
  #score = Object.assign(element("p", "Score"), { id: "score", hidden: true });
  #hint = Object.assign(element("p", "The sound is off. Turn it on with the button at the top."), { id: "sound-hint" });

  constructor(session) {
    this.#session = session;
    this.#score.prepend(this.#points);
    $("#participant").append(this.#score, Object.assign(element("p", EXPLANATION), { id: "explanation" }), this.#hint);
    new MutationObserver(() => (this.#hint.hidden = $("#listen").textContent !== "Listen")).observe($("#listen"), { childList: true });
  }

  hear(event) {
    if (!["hello", "offline", "status", "settings", "feedback"].includes(event.type)) return;
    const { settings, status, halted, feedback } = this.#session;
    // A run that has ended gives the session its mode back, and its score should stay in view.
    const last = (this.#last = feedbackNow(this.#session) ?? (event.type === "hello" ? null : this.#last));
    const stopped = halted || settings?.mode !== "feedback";
    const now = last?.phase === "done" || (feedback && !stopped && status.state !== "offline") ? last : null;
    $("#light").style.setProperty("--level", now?.level ?? 0);
    const idle = !(settings && stopped) ? "Just a moment." : last ? STOPPED : NO_RUN;
    setText($("#invitation"), now ? invitation(now) : idle);
    setText($("#round"), now && now.phase !== "done" && !now.paused ? phaseText(now) : "");
    this.#score.hidden = !now?.block;
    setText(this.#points, String(now?.score ?? 0));
  }
}
