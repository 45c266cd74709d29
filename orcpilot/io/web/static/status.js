// What the plant is doing, why, and what to do next.
import { badge, worded } from "./alarms.js";
import { $, html, show } from "./dom.js";
import { duration, inUnits, number, unit, withUnit } from "./units.js";

const SETTINGS = { power_limit_kw: "Power limit", superheat_k: "Superheat" };

function instruction(alarm, live) {
  const first = alarm.name === live.first_trip && live._shown.urgent.length > 1;
  return html("li", { "data-urgent": alarm.name }, badge(alarm),
    html("div", {}, html("p", {}, inUnits(alarm.cause), first && " This tripped first."), html("strong", {}, inUnits(alarm.remedy))));
}

function drawBanner(plant, live) {
  const { why, next, urgent, blockers } = live._shown;
  document.title = `${plant.steps[live.state]} · ${plant.id}`;
  $("status").classList.toggle("tripped", live.state === "tripped");
  show($("state"), plant.steps[live.state]);
  show($("since"), `for ${duration(live.for_s)}`);
  show($("urgent"), ...worded(live).filter((alarm) => urgent.includes(alarm.name)).map((alarm) => instruction(alarm, live)));
  show($("why"), inUnits(why));
  show($("next"), next);
  show($("blockers"), ...blockers.map((text) => html("li", {}, inUnits(text))));
  $("steps").hidden = live.state === "tripped"; // a trip is no step, and its instructions need the room
  show($("steps"), ...Object.entries(plant.steps).filter(([state]) => state !== "tripped")
    .map(([state, title]) => html("li", { "aria-current": state === live.state && "step" }, title)));
}

function ending({ name, left_s: leftS, then }, live) {
  if (leftS == null) return "until it is changed";
  const end = new Date(Date.parse(live.time) + 1000 * leftS / (live.demo?.speed ?? 1));
  const at = end.toLocaleString(undefined, { timeStyle: "short", dateStyle: leftS > 43200 ? "medium" : undefined });
  const left = leftS < 7200 ? duration(Math.max(leftS, 0)) : `${Math.floor(leftS / 3600)} h ${Math.floor(leftS % 3600 / 60)} min`;
  return `until ${at} (${left} left), then ${then == null ? "automatic" : withUnit(name, then)}`;
}

function drawSettings(live) {
  const { settings } = live._shown;
  const said = (held) => `${SETTINGS[held.name]} ${withUnit(held.name, held.value)} ${ending(held, live)}.`;
  show($("settings"), ...(settings.length ? settings.map((held) => html("p", { class: "until" }, said(held)))
    : [html("p", { class: "quiet" }, "Both are automatic.")]));
  show($("power-until"), ...settings.filter((held) => held.name === "power_limit_kw" && held.left_s != null).map(said));
}

function drawSuperheat({ superheat: band }, live) {
  big("superheat", "superheat_k", live.superheat_k);
  // A limit slows the feed pump, so the vapour is rightly hotter than any setpoint.
  const limited = live.in_charge && live.in_charge !== "superheat" && live.superheat_k > live.superheat_setpoint_k;
  const full = 1.15 * Math.max(band.max_k, 10 * Math.ceil(live.superheat_k / 10));
  const regulated = live.in_charge && !limited;
  const setpoint = regulated ? live.superheat_setpoint_k : null;
  bar($("superheat-bar"), full, [["band", band.min_k, regulated ? band.max_k : full], ["mark", setpoint], ["pointer", live.superheat_k]]);
  const least = withUnit("k", band.min_k, 0);
  const note = limited ? `Normal while the feed pump is held back. Anything above ${least} is fine.`
    : regulated ? `Band ${number("k", band.min_k, 0)} to ${withUnit("k", band.max_k, 0)}, setpoint ${number("k", setpoint)}${live.superheat_fixed ? " (set)" : ""}`
      : "It is regulated only while the plant makes power.";
  show($("superheat-note"), note);
}

function bar(element, full, parts) {
  const place = (value) => `${Math.min(Math.max(100 * value / full, 0), 100)}%`;
  element.replaceChildren(...parts.filter(([, ...ends]) => !ends.includes(null)).map(([kind, from, to]) => {
    const part = html("div", { class: kind });
    part.style.left = place(from);
    if (to !== undefined) part.style.right = `calc(100% - ${place(to)})`;
    return part;
  }));
}

function big(id, name, value, decimals) {
  $(id).classList.toggle("bad", value == null);
  if (value == null) show($(id), "?", html("small", {}, " no reading"));
  else show($(id), number(name, value, decimals), html("small", {}, ` ${unit(name)}`));
}

export function drawStatus(plant, live) {
  drawBanner(plant, live);
  drawSuperheat(plant, live);
  drawSettings(live);

  const decimals = plant.rated_kw < 5 ? 2 : 1;
  big("net", "net_kw", live.net_kw, decimals);
  bar($("power-bar"), plant.trip_kw, [["fill", 0, live.gross_kw], ["mark", live.power_limit_kw]]);
  const estimate = plant.not_fitted.includes("pump_kw") ? ". The pump's power is estimated" : "";
  show($("power-note"), `Gross ${number("kw", live.gross_kw, decimals)}, limit ${withUnit("kw", live.power_limit_kw, decimals)}${estimate}`);

  const [who, meaning] = live._shown.in_charge;
  show($("in-charge"), who);
  show($("in-charge-note"), meaning);
  const totals = [["Net energy", "net_kwh"], ["Fuel saved", "fuel_l"], ["CO₂ saved", "co2_kg"]];
  show($("totals"), ...totals.flatMap(([label, name]) =>
    [html("dt", {}, label), html("dd", {}, withUnit(name, live[name], Math.abs(live[name]) < 100 ? 1 : 0))]));

  const form = $("setpoints").elements;
  show($("superheat-label"), `Superheat, ${unit("k")}`);
  form.power_limit_kw.placeholder = number("kw", live.power_limit_kw, decimals);
  form.superheat_k.placeholder = live.superheat_fixed ? number("k", live.superheat_setpoint_k) : "auto";
}
