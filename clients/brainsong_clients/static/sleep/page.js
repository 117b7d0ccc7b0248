// The Sleep page: going to bed, the night, and the morning.

import { attempt, once } from "../actions.js";
import { TabLock } from "../awake.js";
import { lengthText, MINUTE_MS } from "../clock.js";
import { Connection } from "../connection.js";
import { CueSound } from "../cues/sound.js";
import { ownSession, showSimulated } from "../header.js";
import { Markers } from "../markers.js";
import { $, setText } from "../page.js";
import { Bedtime } from "./bedtime.js";
import { Dark, ignoreSecondTap } from "./dark.js";
import { Electrodes } from "./electrodes.js";
import { Headsets } from "./headset.js";
import { Listening } from "./listening.js";
import { Plan } from "./plan.js";
import { Schedule } from "./schedule.js";
import { Sound } from "./sound.js";
import { namesStep, STEPS, Steps } from "./steps.js";
import { recall, remember } from "./storage.js";
import { headline, summaryOf } from "./summary.js";

const SCREENS = [...STEPS, "connecting", "schedule", "dark", "ringing", "morning"];
const WITH_SCHEDULE = ["headset", "morning", "schedule"];
const NIGHT_TOPICS = [
  "stage",
  "status",
  "midi",
  "settings",
  "recorder",
  "port",
  "speaker",
  "bedtime",
  "quality",
  "marker",
  "marker_removed",
];
const TOPICS = [...NIGHT_TOPICS, "detection", "theme"];
const MORNING_MS = 10 * 60 * MINUTE_MS;
// A page that was left at a step goes dim for a night that begins by itself. One in use does not.
const IN_USE_MS = 10 * MINUTE_MS;
const GREAT_SKEW_MIN = 2;
/** @type {Record<string, string>} */
const UNLISTED = {
  not_recorded: "This night was not recorded, so it has no full report and is not under Nights.",
  file: "This was a replayed file, so it is not under Nights.",
  too_short: "The lights were off for less than ten minutes, so this is not under Nights.",
};

const session = ownSession();
const bedtime = new Bedtime(session, show);
const sound = new Sound(show);
const headsets = new Headsets(session);
const electrodes = new Electrodes(session);
const listening = new Listening(session);
const cueSound = new CueSound(session);
const plan = new Plan(bedtime);
const schedule = new Schedule(bedtime, show);
const markers = new Markers(session);
const tabLock = new TabLock();
const dark = new Dark(session, bedtime, sound);
const steps = new Steps({ headset: takeHeadset, electrodes: beginMusic }, show);
const connection = new Connection(session, TOPICS, hear);
const shown = { screen: "connecting", summary: "", dim: false, morningLeft: "" };
let touchedMs = Date.now();

/** @param {any} event */
function hear(event) {
  sound.hear(event);
  if (event.type === "midi") return;
  for (const listener of [electrodes, listening, cueSound, markers]) listener.hear(event);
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

function isMorning() {
  const on = bedtime.view?.lights_on;
  if (bedtime.stoppedMs !== null) return Boolean(bedtime.view?.night);
  if (!on || Date.now() - bedtime.localMs(on) > MORNING_MS) return false;
  return ![shown.morningLeft, recall(`morning left ${session.id}`)].includes(on);
}

/** The screen that is no step, if one is called for. No address can hide the alarm. */
function otherScreen() {
  const { ringsInS, viewer, dark, begunByItself } = bedtime;
  if (ringsInS !== null && ringsInS <= 0) return "ringing";
  if (viewer || location.hash === "#bedside") return "dark";
  if (location.hash === "#schedule" && bedtime.schedule) return "schedule";
  if (begunByItself && namesStep() && Date.now() - touchedMs < IN_USE_MS) return null;
  if (dark) return "dark";
  return isMorning() ? "morning" : null;
}

function chooseScreen() {
  if (!bedtime.view || !session.settings) return "connecting";
  const screen = otherScreen();
  if (screen) steps.leave();
  else steps.follow();
  return screen ?? steps.reached ?? "connecting";
}

function show() {
  const screen = chooseScreen();
  if (screen !== shown.screen) enter(screen);
  const { ringsInS } = bedtime;
  sound.chime?.ringIn(sound.running ? ringsInS : null);
  if (sound.ringing) bedtime.confirmRinging();
  tabLock.want(ringsInS !== null);
  dark.keepScreenOn(bedtime.dark || shown.dim);
  // Beside the server's speaker, the page would sound like an echo.
  const heard = ["sound", "alarm"].includes(screen) || (shown.dim && screen !== "ringing");
  sound.playMusic(heard && !speakerName());
  setText($("#speaker"), speakerName() && `It plays on the server's speaker, “${speakerName()}”.`);
  showSimulated((screen === "morning" && bedtime.view?.night) || session);
  showWarnings(screen);
  $("#coming").hidden = !(bedtime.schedule && WITH_SCHEDULE.includes(screen));
  if (!$("#coming").hidden) schedule.show();
  if (screen === "dark" || screen === "ringing") showDark();
  if (screen === "headset") headsets.show();
  if (screen === "electrodes") electrodes.show();
  if (screen === "sound" || screen === "dark") listening.show();
  $("#cues").hidden = !session.settings?.cues;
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
  // The schedule is dim if it was opened in the dark.
  const dim =
    screen === "schedule" ? shown.dim || bedtime.dark : ["dark", "ringing"].includes(screen);
  if (dim !== shown.dim) connection.setTopics(dim ? NIGHT_TOPICS : TOPICS);
  shown.dim = dim;
  document.documentElement.classList.toggle("dim", dim && screen !== "ringing");
  cueSound.stop();
  if (screen === "schedule") schedule.reset();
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
  const offline = session.status.state === "offline" && !["dark", "ringing"].includes(screen);
  setText($("#offline"), offline ? session.status.message : "");
  $("#connecting p").hidden = offline;
  const needed = ["sound", "alarm", "dark", "ringing"].includes(screen);
  const alarm = screen === "alarm" ? plan.alarmMs : bedtime.window;
  $("#blocked").hidden = !needed || sound.running || Boolean(speakerName() && !alarm);
  const lost = alarm ? ", so the alarm cannot ring here." : ".";
  setText($("#blocked-words"), `The sound is off on this device${lost}`);
  const scheduled = WITH_SCHEDULE.includes(screen) ? schedule.warning : "";
  setText($("#unsure"), screen === "dark" ? bedtime.warning : scheduled);
  const muted = needed && screen !== "ringing" && session.settings?.volume === 0;
  const rest = alarm ? " The alarm rings all the same." : "";
  setText($("#muted"), muted ? `The music is muted, since its volume is at 0.${rest}` : "");
}

function showDark() {
  dark.show();
  const { dark: isNight, begunByItself } = bedtime;
  const up = isMorning() ? "Last night" : "Go to bed";
  setText($("#to-bed"), isNight ? "Check the headset" : up);
  $("#to-bed").hidden = isNight && !begunByItself;
}

function showLastStep() {
  plan.show();
  const { port, recorder, streaming, simulated } = session;
  const synth = port?.state === "open" ? ` The synth on “${port.name}” plays it too.` : "";
  const needs = speakerName()
    ? `It rings on the speaker “${speakerName()}”, and here while this page is open.`
    : "Leave this page open and this device plugged in. If it does not ring, the server rings its own speaker, if it has one.";
  setText($("#needs"), needs + synth);
  const skewMin = Math.round(Math.abs(bedtime.skewMs) / MINUTE_MS);
  const cautions = [
    simulated && "The EEG is simulated. To score your own sleep, choose a headset in step 1.",
    !streaming && "The headset is sending nothing, so no sleep will be scored until it does.",
    streaming &&
      recorder?.state !== "recording" &&
      "This night is not being recorded, so it will not be kept under Nights.",
    cueSound.unheard && "Nothing sounds the cues. Go back to step 3.",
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
$("#steps").onclick = $("#to-bedside").onclick = () => sound.allow();
$("#plan").onsubmit = once(async () => {
  sound.allow();
  await bedtime.lightsOff({ ...plan.chosen, alarm_by: bedtime.serverTime(plan.alarmMs) });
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
addEventListener("hashchange", ({ oldURL }) => {
  if (location.hash === "#schedule") $("#schedule-back").href = new URL(oldURL).hash || "#";
  show();
  bedtime.refresh(); // No event tells that another device has changed the schedule.
});
for (const type of ["pointerdown", "keydown", "input"]) {
  addEventListener(type, () => (touchedMs = Date.now()), { capture: true });
}
addEventListener("beforeunload", (leaving) => {
  const rings = sound.running && bedtime.ringsInS !== null && (bedtime.dark || shown.dim);
  if (rings || (shown.screen === "schedule" && schedule.unsaved)) leaving.preventDefault();
});
// A tab that was frozen or hidden may have missed its alarm's start, or its end.
for (const type of ["resume", "visibilitychange"]) {
  document.addEventListener(type, () => {
    show();
    bedtime.refresh();
  });
}
setInterval(() => {
  sound.check(bedtime.ringsInS !== null || shown.dim);
  show();
}, 1000);
