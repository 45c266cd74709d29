// The Trends view: any stretch of the history, with its trips marked.
import { TRENDS, chart, ownCharts, suited } from "./charts.js";
import { nowS } from "./commands.js";
import { $, ask, html, show } from "./dom.js";
import { refreshed } from "./refresh.js";
import { clock, daySpan } from "./units.js";

const SPANS = { "1 min": 60, "10 min": 600, "1 h": 3600, "1 day": 86400, "1 week": 604800, "1 month": 2592000, "1 year": 31536000 };
const [SHORTEST_S, LONGEST_S] = [20, 10 * SPANS["1 year"]];
const TRIPS_NAMED = 3;
let spanS = 600;
let end = null; // null follows the present

function move(plant, span, to, day = "") {
  spanS = Math.round(Math.min(Math.max(span, SHORTEST_S), LONGEST_S));
  end = to == null || (to >= nowS() && !day) ? null : Math.max(Math.round(to), 1);
  $("trend-day").value = day;
  loadTrends(plant, true);
}

function setUp(plant) {
  const last = () => end ?? nowS();
  const zoom = (times) => move(plant, spanS * times, end && end + spanS * (times - 1) / 2);
  const moves = {
    earlier: () => move(plant, spanS, last() - spanS / 2), later: () => move(plant, spanS, last() + spanS / 2),
    now: () => move(plant, spanS, null), in: () => zoom(0.5), out: () => zoom(2),
  };
  for (const button of $("moves").children) button.onclick = moves[button.name];
  if (!$("spans").children.length) $("spans").append(...Object.keys(SPANS).map((label) => html("button", {}, label)));
  for (const button of $("spans").children) {
    button.onclick = () => move(plant, SPANS[button.textContent], end);
    button.ariaPressed = SPANS[button.textContent] === spanS;
  }
  for (const name of ["later", "now"]) {
    Object.assign($("moves").children[name], { disabled: !end, title: end ? "" : "The charts already end at the present" });
  }
  $("limit-lines").onchange = () => loadTrends(plant, true);
  $("trend-day").onchange = ({ target: { value: day } }) => {
    if (!day) return move(plant, spanS, null);
    const [from, to] = daySpan(day);
    if (from > 0 && to < 1e10) move(plant, to - from, to, day); // or the year is still being typed
  };
}

export const loadTrends = refreshed("trend-note", () => Math.min(Math.max(spanS / 200, end ? 60 : 2), 300), async (plant, opened, current) => {
  if (opened) setUp(plant);
  const span = `span_s=${spanS}${end ? `&end=${end}` : ""}`;
  $("export").href = `api/export.csv?${span}`;
  const groups = [...suited(TRENDS, plant), ...ownCharts(plant.own_inputs)];
  const [data, trips] = await Promise.all([
    ask(`api/trend?${span}&signals=${groups.flatMap(([, signals]) => Object.keys(signals))}`), ask(`api/events?${span}&kind=trip`),
  ]);
  if (!current()) return "";
  chart($("charts"), groups, data, {
    anew: opened, levels: $("limit-lines").checked ? plant.levels : [], marks: trips.map((trip) => trip.time),
    zoom: (from, to) => move(plant, to - from, to),
  });
  show($("trend-span"), `${clock(1000 * data.start)} to ${end ? clock(1000 * data.end) : "now"}`);
  show($("trend-trips"), ...trips.slice(0, TRIPS_NAMED).map((trip) => html("li", {}, `${clock(1000 * trip.time)}. ${trip.plain}`)),
    trips.length > TRIPS_NAMED && html("li", {}, "The Events view names the earlier trips."));
  return data.time.length ? "" : "Nothing has been recorded in this span.";
});
