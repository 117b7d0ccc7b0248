// The page of one session.

import { ScreenLock } from "./awake.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { CuePanel } from "./cues/panel.js";
import { showFeedbackLine } from "./feedback-line.js";
import { ownSession, showSimulated } from "./header.js";
import { Legend } from "./legend.js";
import { MappingEditor } from "./mapping/editor.js";
import { Markers } from "./markers.js";
import { OtherHeadset } from "./other-headset.js";
import { $ } from "./page.js";
import { Participant } from "./participant.js";
import { Playout } from "./playout.js";
import { Bands } from "./plots/bands.js";
import { drawHypnogram } from "./plots/hypnogram.js";
import { Roll } from "./plots/roll.js";
import { Scalogram } from "./plots/scalogram.js";
import { Traces } from "./plots/traces.js";
import { showDetails, showNight } from "./readouts.js";
import { Speaker } from "./sound/speaker.js";
import { WebMidi } from "./sound/web-midi.js";
import { Tones } from "./tones.js";
import { Transport } from "./transport.js";
import { Uploads } from "./uploads.js";

const NIGHT_TOPICS = ["stage", "status", "quality", "marker", "marker_removed", "recorder", "bedtime"];
const FULL_TOPICS = [...NIGHT_TOPICS, "midi", "settings", "key", "theme", "port", "speaker", "signal", "scalogram", "bands", "detection", "feedback", "tone", "cue", "cueing"];
const PARTICIPANT_TOPICS = ["stage", "status", "feedback", "midi", "settings", "bedtime"];
const FRAME_MS = 45;
const CALM_FRAME_MS = 2000;
// Plots get at most this share of a slow computer's time, or its controls would stop answering.
const DRAWING_SHARE = 0.4;
const MAX_LAG_S = 3;

const session = ownSession();
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const cues = new CuePanel(session, redraw);
const speaker = new Speaker(() => cues.sound.refusesListening());
const plots = [new Traces($("#traces")), new Scalogram($("#scalogram")), new Bands($("#bands")), new Roll($("#roll")), new Legend()];
const views = [cues, new Controls(session, (changes) => cues.sound.change(changes)), new Markers(session), new OtherHeadset(session), new Participant(session), new Tones(session), new MappingEditor(session.id), new Transport(session)];
new Uploads(session);
const listeners = [speaker, new WebMidi(), ...views];
const playout = new Playout();
const drawn = { plotsMs: -Infinity, tookMs: 0, plotsT: null, night: false };
let plotted;
const screenLock = new ScreenLock();
const quiet = () => location.hash === "#participant";
const topics = () => (quiet() ? PARTICIPANT_TOPICS : FULL_TOPICS);

function hear(event) {
  for (const listener of listeners) listener.hear(event);
  // Another speed brings a hello too, and the plots go on through it.
  const goesOn = event.type === "hello" && event.run === plotted;
  if (!goesOn) for (const plot of plots) plot.hear(event);
  if (["hello", "offline"].includes(event.type)) plotted = event.run;
  showDetails(event);
  if (event.type === "hello") playout.restart(event.settings.speed);
  if (event.type === "quality" || event.type === "signal") playout.observe(event.t, performance.now() / 1000);
  if (["hello", "offline", "status"].includes(event.type)) redraw();
  if (NIGHT_TOPICS.includes(event.type)) drawn.night = false;
}

function redraw() {
  Object.assign(drawn, { plotsMs: -Infinity, tookMs: 0, plotsT: null, night: false });
}

function drawFrame(nowMs) {
  requestAnimationFrame(drawFrame);
  if (!drawn.night) {
    drawn.night = true;
    showNight(session);
    showSimulated(session);
    drawHypnogram($("#hypnogram"), session);
  }
  drawn.tookMs ??= nowMs - drawn.plotsMs;
  const everyMs = calm.matches ? CALM_FRAME_MS : Math.max(FRAME_MS, drawn.tookMs / DRAWING_SHARE);
  if (quiet() || nowMs - drawn.plotsMs < Math.min(everyMs, CALM_FRAME_MS)) return;
  Object.assign(drawn, { plotsMs: nowMs, tookMs: null });
  speaker.showLevel();
  showFeedbackLine(session);
  // Samples come a quarter of a second at a time. Staying that far behind lets them scroll in.
  const due = Math.max(playout.at(nowMs / 1000 - 0.1), session.t - MAX_LAG_S);
  const t = session.streaming ? Math.min(session.t, due) : session.t;
  if (t !== drawn.plotsT) for (const plot of plots) plot.draw(t);
  drawn.plotsT = t;
}

function showView() {
  // The bedside view is the Sleep page's dim screen.
  if (location.hash === "#bedside") return location.replace(`sleep${location.search}#bedside`);
  document.documentElement.classList.toggle("participant", quiet());
  Object.assign($("#view"), quiet() ? { href: "#", text: "Full view" } : { href: `sleep${location.search}#bedside`, text: "Bedside view" });
  if (quiet()) $("#blinding").open = false;
  screenLock.want(quiet());
  redraw();
}

const connection = new Connection(session, topics(), hear);
addEventListener("hashchange", () => {
  plotted = undefined;
  connection.setTopics(topics());
  showView();
});
addEventListener("resize", redraw);
$("#scale").onchange = redraw;
$("#download").href = `api/v1/${session.path}/hypnogram.csv`;
showView();
requestAnimationFrame(drawFrame);
