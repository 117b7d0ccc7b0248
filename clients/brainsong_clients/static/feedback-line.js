// Live's line on a feedback run, which is led under Practice.

import { $, setText } from "./page.js";

/** @param {import("./session.js").Session} session */
export function showFeedbackLine({ settings, feedback, halted, channel }) {
  const done = feedback?.phase === "done";
  $("#feedback-line").hidden = settings?.mode !== "feedback" || (halted && !done);
  const sites = feedback ? `, at ${feedback.channels.join(" and ")}` : "";
  const plotted = feedback && !feedback.channels.includes(channel);
  const other = plotted ? ` Band power and the scalogram show ${channel}.` : "";
  const underWay = `A feedback run is under way${sites}.${other}`;
  setText($("#feedback-line span"), done ? "The feedback run is over." : underWay);
}
