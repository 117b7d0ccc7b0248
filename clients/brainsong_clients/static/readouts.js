// The parts of the dashboard that are text.

import { $, STAGE_NAMES, clockText, element, setText } from "./page.js";

const bars = ["W", "N1", "N2", "N3", "REM"].map((stage) => {
  const [bar, fill, share] = [element("dd", "", "bar"), element("i"), element("dd")];
  fill.style.background = `var(--${stage})`;
  bar.append(fill);
  $("#probabilities").append(element("dt", stage), bar, share);
  return { stage, fill, share };
});

export function showNight(night) {
  const { stage, probabilities, reason } = night.present;
  const { state, message } = night.status;
  $("#status").dataset.state = state;
  setText($("#status"), state === "stopped" ? "Stopped. Press Start to go on." : message);
  setText($("#recorder-failed"), night.recorderTrouble);
  $("#lights-are-off").hidden = (night.bedtime?.phase ?? "up") === "up";
  setText($("#stage"), stage);
  $("#stage").style.color = stage === "?" ? "var(--muted)" : `var(--${stage})`;
  setText($("#stage-name"), STAGE_NAMES[stage]);
  setText($("#reason"), reason ?? "");
  setText($("#elapsed"), clockText(night.t));
  for (const bar of bars) {
    const percent = `${Math.round(100 * (probabilities[bar.stage] ?? 0))}%`;
    bar.fill.style.width = percent;
    setText(bar.share, stage === "?" ? "–" : percent);
  }
  const channels = (night.streaming && night.quality?.channels) || [];
  const items = channels.map(({ label, flags, usable, rms_uv }) =>
    flags.length
      ? element("li", `${label}: ${flags.join(", ")}${usable ? "" : " (unusable)"}`, usable ? "marred" : "bad")
      : element("li", `${label}: good, ${Math.round(rms_uv)} µV`),
  );
  $("#quality").replaceChildren(...items);
  setText($("#advice"), night.advice);
  const { gaps, lost_s } = night.quality ?? {};
  setText($("#losses"), gaps ? `Lost so far: ${lost_s.toFixed(2)} s, in ${gaps} gap(s).` : "");
}

export function showDetails(event) {
  if (event.type === "hello") setText($("#theme"), event.state.theme);
  if (event.type === "theme") setText($("#theme"), event.text);
  const { key, scale } = event.type === "hello" ? event.state : event;
  if (key !== undefined) setText($("#key-now"), key ? `${key} ${scale.replaceAll("-", " ").replace(/^\d.*/, "with the semitones $&")}` : "");
}
