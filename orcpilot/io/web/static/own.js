// The inputs that the plant file adds, each with its limits.
import { badge } from "./alarms.js";
import { $, html, show } from "./dom.js";
import { withUnit } from "./units.js";

const EFFECTS = { alarm: "Alarm", bar_start: "No start", stop: "Stop", trip: "Trip" };

function limit(input, { effect, below, above, when }) {
  const sides = input.contact ? [above == null ? "when off" : "when on"]
    : Object.entries({ below, above }).filter(([, end]) => end != null)
      .map(([side, end]) => `${side} ${withUnit(input.name, end)}`);
  const armed = when.includes("always") ? "" : `, while ${when.join(" or ").replaceAll("_", " ")}`;
  return html("p", { class: "quiet" }, `${EFFECTS[effect]} ${sides.join(" or ")}${armed}`);
}

function tile(input, live) {
  const value = live[input.name];
  const alarm = [...live.alarms, ...live.shelved]
    .filter((each) => each.active && input.limits.some((row) => row.alarm === each.name))
    .sort((a, b) => b.trips - a.trips)[0];
  const reading = input.contact && value != null ? (value ? "On" : "Off") : withUnit(input.name, value);
  return html("li", { "data-signal": input.name, class: alarm ? "in-alarm" : false },
    html("p", {}, input.label), html("p", { class: `reading${value == null ? " bad" : ""}` }, reading),
    alarm && html("p", { class: "mark" }, badge(alarm), "In alarm"),
    ...input.limits.map((row) => limit(input, row)));
}

export function drawOwn(plant, live) {
  $("own").hidden = !plant.own_inputs.length;
  show($("own-list"), ...plant.own_inputs.map((input) => tile(input, live)));
}
