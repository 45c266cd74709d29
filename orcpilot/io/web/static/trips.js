// The Trips view: the records of past trips, and the settings at which the plant trips.
import { TRIP, chart, ownCharts, suited } from "./charts.js";
import { $, ask, html, show } from "./dom.js";
import { refreshed } from "./refresh.js";
import { clock, inUnits, withUnit } from "./units.js";

async function plotTrip(plant, trip) {
  try {
    const data = await ask(`api/trips/${encodeURIComponent(trip.file)}`);
    const recorded = plant.own_inputs.filter((input) => Object.hasOwn(data, input.name));
    // Today's limits may not be those of the record, so none is drawn.
    chart($("trip-charts"), [...suited(TRIP, plant), ...ownCharts(recorded)], data, { anew: true, levels: [], marks: [0] });
    $("trip-charts").prepend(html("p", {}, html("strong", {}, `${inUnits(data._plain)}. `), clock(trip.time)));
    $("trip-charts").scrollIntoView({ block: "start" });
  } catch (error) {
    show($("trip-charts"), `✕ ${error.answered ? error.message : "The controller did not answer."}`);
  }
}

function drawSettings({ levels, protections }) {
  const row = (...cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  show($("level-rows"), ...levels.map(({ label, side, signal, value, effect }) => row(label, `${side} ${withUnit(signal, value)}`, effect)));
  show($("protection-rows"), ...protections.map(({ title, cause, delay_s: delayS, effect }) => row(
    html("div", {}, !cause.startsWith(title) && html("strong", {}, `${title}. `), inUnits(cause)), delayS ? `${delayS} s` : "At once", effect)));
}

export const loadTrips = refreshed("trips-note", () => 5, async (plant) => {
  drawSettings(plant);
  const trips = await ask("api/trips");
  show($("trip-list"), ...trips.map((trip) => html("li", {},
    html("span", {}, html("strong", {}, trip.title), ` ${clock(trip.time)}`),
    html("button", { onclick: () => plotTrip(plant, trip) }, "Plot"),
    html("a", { href: `api/trips/${encodeURIComponent(trip.file)}/file`, download: trip.file }, "Download"))));
  return trips.length ? "" : "None yet. A record is saved ten seconds after each trip.";
});
