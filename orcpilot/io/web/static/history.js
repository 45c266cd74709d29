// Trends, events and trip records. Each is fetched only while it is on the screen.
import { RETURNS, isAirCooled } from "./diagram.js";
import { $, ask, html, show } from "./dom.js";
import { clock, convert, inUnits, number, toMetric, unit, words } from "./units.js";

const SPANS = { "1 min": 60, "10 min": 600, "1 h": 3600, "1 day": 86400, "1 week": 604800, "1 month": 2592000, "1 year": 31536000 };
const TRENDS = {
  Power: { net_kw: "Net", gross_kw: "Gross", power_limit_kw: "Limit" },
  Superheat: { superheat_k: "Measured", superheat_setpoint_k: "Setpoint" },
  "Heat source and cooling": {}, // named after the plant's own media, below
  Flow: { hot_flow_lpm: "Hot", cold_flow_lpm: "Cooling" },
  Pressure: { expander_in_kpa: "Evaporator", expander_out_kpa: "Condenser" },
};
const TRIP = {
  Speed: { speed_rpm: "Expander" }, Power: { gross_kw: "Gross" }, Superheat: { superheat_k: "Measured" },
  Pressure: TRENDS.Pressure, Flow: TRENDS.Flow, "Feed pump": { pump_hz: "Speed", pump_ref_hz: "Asked" },
};

function suited(groups, { parts, not_fitted: absent }) {
  const all = { ...groups };
  // A gas flows hundreds of times more than a liquid, and so would flatten its line.
  if (parts.condenser === "finned-tube") Object.assign(all, { Flow: { hot_flow_lpm: "Hot" }, "Air flow": { cold_flow_lpm: "Condenser" } });
  if (parts.source === "exhaust-gas") {
    Object.assign(all, { Flow: parts.condenser === "finned-tube" ? {} : { cold_flow_lpm: "Cooling" }, "Exhaust flow": { hot_flow_lpm: "Gas" } });
  }
  if (groups === TRENDS) {
    all["Heat source and cooling"] = {
      hot_in_c: "Hot supply", hot_out_c: RETURNS[parts.source] ?? "Hot return", cold_in_c: isAirCooled(parts) ? "Air" : "Cooling",
    };
    if (parts.cooler) all["Dry cooler"] = { coolant_c: "To the condenser", cold_out_c: "From the condenser" };
    if (parts.source === "solar") all["Solar field"] = { collector_c: "Collectors", hot_in_c: "Tank" };
  }
  return Object.entries(all)
    .map(([title, signals]) => [title, Object.fromEntries(Object.entries(signals).filter(([name]) => !absent.includes(name)))])
    .filter(([, signals]) => Object.keys(signals).length);
}
const ownCharts = (inputs) => inputs.map(({ name, label, contact }) =>
  (contact ? [label, { [name]: "1 is on" }, { range: [0, 1] }] : [label, { [name]: "Measured" }]));
const STROKES = [{ stroke: "#1c3553", width: 2 }, { stroke: "#77808a", width: 1.5 }, { stroke: "#1d2329", width: 1, dash: [5, 5] }];
const plots = new Map();
let spanS = 600;

function chart(holder, groups, data, dated, anew) {
  const series = (names) => [data.time, ...names.map((name) => data[name].map((value) => convert(name, value)))];
  const width = holder.clientWidth;
  if (anew || plots.get(holder)?.[0].width !== width) {
    plots.get(holder)?.forEach((plot) => plot.destroy());
    holder.replaceChildren();
    plots.set(holder, groups.map(([title, signals, y = {}]) => {
      const names = Object.keys(signals);
      holder.append(html("h3", {}, [title, unit(names[0])].filter(Boolean).join(", ")));
      const axis = { stroke: "#525b64", grid: { stroke: "#dfe2e5", width: 1 }, ticks: { show: false } };
      const lines = names.map((name, index) => ({
        label: signals[name], ...STROKES[index], points: { show: false },
        value: (_, value) => (value == null ? "–" : number(name, toMetric(name, value))),
      }));
      return new uPlot({
        width, height: 170, axes: [{ ...axis, space: 110 }, { ...axis, size: 64 }], scales: { x: { time: dated }, y },
        series: [dated ? {} : { label: "Seconds from the trip" }, ...lines],
        cursor: { sync: { key: holder.id }, drag: { x: !dated } },
      }, series(names), holder);
    }));
  }
  groups.forEach(([, signals], index) => {
    const plot = plots.get(holder)[index];
    plot.setData(series(Object.keys(signals)));
    if (dated) plot.setScale("x", { min: data.start, max: data.end });
  });
}

// Loads at once when opened, and then again whenever `everyS()` has passed.
function refreshed(note, everyS, load) {
  let dueAt = 0;
  let turn = 0;
  return async (plant, opened) => {
    if (!opened && performance.now() < dueAt) return;
    dueAt = Infinity;
    const mine = ++turn;
    try {
      const message = await load(plant, opened, () => mine === turn);
      if (mine === turn) show($(note), message ?? "");
    } catch (error) {
      show($(note), `✕ Not up to date: ${error.answered ? error.message : "the controller did not answer"}`);
    }
    if (mine === turn) dueAt = performance.now() + 1000 * everyS();
  };
}

export const loadTrends = refreshed("trend-note", () => Math.min(Math.max(spanS / 200, 2), 300), async (plant, opened, current) => {
  if (!$("spans").children.length) {
    $("spans").append(...Object.keys(SPANS).map((label) =>
      html("button", { onclick: () => { spanS = SPANS[label]; loadTrends(plant, true); } }, label)));
  }
  for (const button of $("spans").children) button.setAttribute("aria-pressed", SPANS[button.textContent] === spanS);
  $("export").href = `api/export.csv?span_s=${spanS}`;
  const groups = [...suited(TRENDS, plant), ...ownCharts(plant.own_inputs)];
  const data = await ask(`api/trend?span_s=${spanS}&signals=${groups.flatMap(([, signals]) => Object.keys(signals))}`);
  if (current()) chart($("charts"), groups, data, true, opened);
  return data.time.length ? "" : "Nothing has been recorded in this span yet.";
});

export const loadEvents = refreshed("events-note", () => 3, async () => {
  const events = await ask("api/events");
  show($("event-rows"), ...events.map((event) => html("tr", { class: event.kind },
    ...[clock(1000 * event.time), words(event.kind), inUnits(event.text), event.by ?? ""].map((text) => html("td", {}, text)))));
});

async function plotTrip(plant, trip) {
  try {
    const data = await ask(`api/trips/${encodeURIComponent(trip.file)}`);
    const recorded = plant.own_inputs.filter((input) => Object.hasOwn(data, input.name));
    chart($("trip-charts"), [...suited(TRIP, plant), ...ownCharts(recorded)], data, false, true);
    $("trip-charts").prepend(html("p", {}, html("strong", {}, `${inUnits(data.cause)}. `), clock(trip.time)));
    $("trip-charts").scrollIntoView({ block: "start" });
  } catch (error) {
    plots.delete($("trip-charts"));
    show($("trip-charts"), `✕ ${error.answered ? error.message : "The controller did not answer."}`);
  }
}

export const loadTrips = refreshed("trips-note", () => 5, async (plant) => {
  const trips = await ask("api/trips");
  show($("trip-list"), ...trips.map((trip) => html("li", {},
    html("span", {}, html("strong", {}, words(trip.trip)), ` ${clock(trip.time)}`),
    html("button", { onclick: () => plotTrip(plant, trip) }, "Plot"),
    html("a", { href: `api/trips/${encodeURIComponent(trip.file)}/file`, download: trip.file }, "Download"))));
  return trips.length ? "" : "None yet. A record is saved ten seconds after each trip.";
});
