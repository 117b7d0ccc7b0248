// The Sleep page: going to bed, the night, and the morning.

import { attempt, once } from "../actions.js";
import { lengthText, MINUTE_MS } from "../clock.js";
import { Connection } from "../connection.js";
import { ownSession, showSimulated } from "../header.js";
import { $, setText } from "../page.js";
import { Bedtime } from "./bedtime.js";
import { Dark, ignoreSecondTap } from "./dark.js";
import { Electrodes } from "./electrodes.js";
import { Headsets } from "./headset.js";
import { Listening } from "./listening.js";
import { Plan } from "./plan.js";
import { Sound } from "./sound.js";
import { STEPS, Steps } from "./steps.js";
import { recall, remember } from "./storage.js";
import { headline, summaryOf } from "./summary.js";

const SCREENS = [...STEPS, "connecting", "dark", "ringing", "morning"];
const NIGHT_TOPICS = [
  "stage",
  "status",
  "midi",
  "settings",
  "recorder",
  "port",
  "speaker",
  "bedtime",
];
const TOPICS = [...NIGHT_TOPICS, "quality", "detection", "theme"];
const MORNING_MS = 10 * 60 * MINUTE_MS;
const GREAT_SKEW_MIN = 2;
/** @type {Record<string, string>} */
const UNLISTED = {
  not_recorded: "This night was not recorded, so it has no full report and is not under Nights.",
  file: "This was a replayed file, so it is not under Nights.",
  too_short: "The lights were off for less than ten minutes, so this is not under Nights.",
};

const session = ownSession();
const bedtime = new Bedtime(session.path, show);
const sound = new Sound(show);
const headsets = new Headsets(session);
const electrodes = new Electrodes(session);
const listening = new Listening(session);
const plan = new Plan();
const dark = new Dark(session, bedtime);
const steps = new Steps({ headset: takeHeadset, electrodes: beginMusic }, show);
const connection = new Connection(session, TOPICS, hear);
const shown = { screen: "connecting", summary: "", dim: false, morningLeft: "" };

/** @param {any} event */
function hear(event) {
  sound.hear(event);
  if (event.type === "midi") return;
  for (const listener of [electrodes, listening]) listener.hear(event);
  // A late epoch may still belong to the night that has just ended.
  const late = shown.screen === "morning" && event.type === "stage" && event.final;
  if (["hello", "bedtime"].includes(event.type) || (late && endsUnscored())) bedtime.refresh();
  show();
}

const speakerName = () => (session.speaker?.state === "open" && session.speaker.name) || "";
const endsUnscored = () => bedtime.view?.night?.bouts.at(-1)?.[0] === "?";

async function takeHeadset() {
  if (listening.inTask && headsets.isAnotherTicked && !(await listening.begin())) return false;
  return headsets.use();
}

async function beginMusic() {
  await electrodes.finish();
  return listening.begin();
}

/** The screen of the night or of its morning, which no address can hide. */
function nightScreen() {
  const { view, ringsInS } = bedtime;
  if (bedtime.dark) return ringsInS !== null && ringsInS <= 0 ? "ringing" : "dark";
  if (bedtime.stoppedMs !== null) return "morning";
  if (!view?.lights_on || Date.now() - bedtime.localMs(view.lights_on) > MORNING_MS) return null;
  const left = [shown.morningLeft, recall(`morning left ${session.id}`)];
  return left.includes(view.lights_on) ? null : "morning";
}

function chooseScreen() {
  if (!bedtime.view || !session.settings) return "connecting";
  const screen = nightScreen();
  if (screen) steps.leave();
  else steps.follow();
  return screen ?? steps.reached ?? "connecting";
}

function show() {
  const screen = chooseScreen();
  if (screen !== shown.screen) enter(screen);
  sound.chime?.ringIn(sound.running ? bedtime.ringsInS : null);
  // Beside the server's speaker, the page would sound like an echo.
  sound.playMusic(["sound", "alarm", "dark"].includes(screen) && !speakerName());
  setText($("#speaker"), speakerName() && `It plays on the server's speaker, “${speakerName()}”.`);
  showSimulated((screen === "morning" && bedtime.view?.night) || session);
  showWarnings(screen);
  dark.show();
  if (screen === "headset") headsets.show();
  if (screen === "electrodes") electrodes.show();
  if (screen === "sound" || screen === "dark") listening.show();
  if (screen === "alarm") showLastStep();
  if (screen === "morning") showMorning();
}

/** @param {string} screen */
function enter(screen) {
  const first = shown.screen === "connecting";
  shown.screen = screen;
  for (const each of SCREENS) $(`#${each}`).hidden = each !== screen;
  $("#steps").hidden = !STEPS.includes(screen);
  for (const link of $("#steps").querySelectorAll("a")) {
    link.ariaCurrent = link.hash === `#${screen}` ? "step" : null;
  }
  document.documentElement.dataset.screen = screen;
  setText($("#problem"), "");
  if (bedtime.dark !== shown.dim) connection.setTopics(bedtime.dark ? NIGHT_TOPICS : TOPICS);
  shown.dim = bedtime.dark;
  if (!first && screen !== "ringing") ignoreSecondTap();
  if (screen === "headset" && !headsets.search) attempt(() => headsets.look());
  $("dialog[open]")?.close(); // It would keep the focus, and every tap, from the new screen.
  $("#adjust").open = false;
  if (screen === "ringing") $("#stop").focus();
  else if (!first) document.getElementById(`${screen}-title`)?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** @param {string} screen */
function showWarnings(screen) {
  const offline = session.status.state === "offline" && !bedtime.dark;
  setText($("#offline"), offline ? session.status.message : "");
  $("#connecting p").hidden = offline;
  const needed = ["sound", "alarm", "dark", "ringing"].includes(screen);
  const alarm = screen === "alarm" ? plan.alarmMs : bedtime.window;
  $("#blocked").hidden = !needed || sound.running || Boolean(speakerName() && !alarm);
  const lost = alarm ? ", so the alarm cannot ring here." : ".";
  setText($("#blocked-words"), `The sound is off on this device${lost}`);
  const muted = needed && screen !== "ringing" && session.settings?.volume === 0;
  const rest = alarm ? " The alarm rings all the same." : "";
  setText($("#muted"), muted ? `The music is muted, since its volume is at 0.${rest}` : "");
}

function showLastStep() {
  plan.show();
  const { port, recorder, streaming, simulated } = session;
  const synth = port?.state === "open" ? `, or the synth on “${port.name}”,` : "";
  const other = speakerName() ? `, or the speaker “${speakerName()}”,` : synth;
  setText($("#needs"), `The alarm needs this page${other} and the server to stay on all night.`);
  const skewMin = Math.round(Math.abs(bedtime.skewMs) / MINUTE_MS);
  const cautions = [
    simulated && "The EEG is simulated. To score your own sleep, choose a headset in step 1.",
    !streaming && "The headset is sending nothing, so no sleep will be scored until it does.",
    streaming &&
      recorder?.state !== "recording" &&
      "This night is not being recorded, so it will not be kept under Nights.",
    !navigator.wakeLock && "This browser cannot keep the screen on. Turn off its automatic lock.",
    skewMin >= GREAT_SKEW_MIN &&
      `The server's clock is ${lengthText(skewMin)} from this one. The alarm goes by this one.`,
  ];
  setText($("#cautions"), cautions.filter(Boolean).join(" "));
}

function showMorning() {
  const night = bedtime.stoppedMs === null ? bedtime.view?.night : null;
  setText($("#slept"), night ? headline(night) : "Your night appears once the server answers.");
  const unlisted = night && bedtime.view?.unlisted;
  setText($("#unlisted"), unlisted ? UNLISTED[unlisted] : "");
  $("#again").hidden = !night;
  $("#all-nights").hidden = !night || Boolean(unlisted);
  const summary = JSON.stringify(night);
  if (summary !== shown.summary) $("#last-night").replaceChildren(night ? summaryOf(night) : "");
  shown.summary = summary;
}

STEPS.slice(0, -1).forEach((step, place) => {
  $(`#${step}-form`).onsubmit = once(() => {
    sound.allow();
    location.hash = STEPS[place + 1];
  });
});
$("#steps").onclick = () => sound.allow();
$("#plan").onsubmit = once(async () => {
  sound.allow();
  await bedtime.lightsOff(plan.chosen, plan.alarmMs);
});
$("#look").onclick = once(() => headsets.look());
$("#unblock").onclick = () => {
  sound.allow();
  document.getElementById(shown.screen === "ringing" ? "stop" : `${shown.screen}-title`)?.focus();
};
$("#try-alarm").onclick = once(() => {
  sound.allow();
  sound.chime?.sample();
});
$("#again").onclick = () => {
  shown.morningLeft = bedtime.view?.lights_on ?? "";
  remember(`morning left ${session.id}`, shown.morningLeft);
};
$("#alarm-on").onchange = show;
addEventListener("hashchange", show);
addEventListener("beforeunload", (leaving) => {
  if (sound.running && bedtime.ringsInS !== null) leaving.preventDefault();
});
document.addEventListener("visibilitychange", show);
setInterval(() => {
  if (bedtime.dark) sound.revive();
  show();
}, 1000);
