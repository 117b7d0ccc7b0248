// The Nights page.

import { api } from "../api.js";
import { ownSession } from "../header.js";
import { $, setOptions, setText } from "../page.js";
import { STAGES, stageKey } from "../sleep/summary.js";
import { ClockAxis } from "./axis.js";
import { axisLabels, rowOf } from "./rows.js";
import { comparable, trendsOf } from "./trends.js";

const FEW = 7;

const own = ownSession().id;
/** @type {import("../sleep/summary.js").NightView[]} */
let all = [];

async function load() {
  $("#retry").hidden = true;
  try {
    all = await api("GET", "nights");
  } catch (error) {
    setText($("#state"), /** @type {Error} */ (error).message);
    $("#retry").hidden = false;
    return;
  }
  // Each session may be another person, so their nights are never mixed.
  const sessions = [...new Set(all.map((night) => night.session))];
  setOptions($("#sleeper"), sessions, sessions.includes(own) ? own : sessions[0]);
  $("#whose").hidden = sessions.every((session) => session === own);
  $("#waiting").hidden = true;
  $(all.length ? "#found" : "#empty").hidden = false;
  if (all.length) show();
}

function show() {
  const theirs = all.filter((night) => night.session === $("#sleeper").value);
  const nights = theirs.slice(0, Number($("#range").value));
  const [axis, counted] = [new ClockAxis(nights), comparable(nights)];
  $("#how-many").hidden = theirs.length <= FEW;
  $("#trends").replaceChildren(...trendsOf(counted, axis));
  $("#axis").replaceChildren(...axisLabels(axis));
  $("#rows").replaceChildren(...nights.map((night) => rowOf(night, axis)));
  const left = nights.length - counted.length;
  const which = left === 1 ? "one night that is" : `${left} nights that are`;
  const note = `The trends leave out ${which} simulated or more than a fifth unscored.`;
  setText($("#left-out"), left ? note : "");
}

$("#key").append(...STAGES.map(stageKey));
$("#sleeper").onchange = $("#range").onchange = show;
$("#retry").onclick = load;
load();
