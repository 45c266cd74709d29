// What the plant is doing, why, and what to do next.
import { $, html, show } from "./dom.js";
import { duration, inUnits, number, unit, withUnit, words } from "./units.js";

const IN_CHARGE = {
  superheat: ["Superheat", "It uses all the heat that it safely can."],
  power: ["Power limit", "There is more heat than the power limit allows."],
  pressure: ["Pressure limit", "The evaporator is at its highest working pressure."],
  return_temperature: ["Return temperature", "More flow would chill the heat source."],
  condenser_pressure: ["Condenser limit", "The cooling is too warm for full power."],
  cavitation: ["Cavitation limit", "The feed pump is slowed, because it draws vapour."],
  identify: ["Step test", "An engineer's test is stepping the feed pump. Stop ends it."],
  pump_speed: ["Top speed", "The feed pump cannot go any faster."],
  ramp: ["Loading ramp", "Load is taken on gently, to keep the vapour dry."],
};
const NOBODY = ["The sequence", "Regulation begins once the generator is connected."];

function saying(live) {
  const first = live.alarms.find((alarm) => alarm.name === live.first_trip);
  const active = (name) => [...live.alarms, ...live.shelved].find((alarm) => alarm.name === name && alarm.active);
  const why = live.first_trip ? `${first?.cause ?? words(live.first_trip)}.` : "";
  const pending = active("restart_pending");
  if (pending) return [why, `${pending.cause}. Keep clear of it, or press Stop to cancel the restart.`];
  if (live.state === "tripped") {
    const lockout = live.first_trip !== "restart_lockout" && active("restart_lockout");
    return lockout ? [`${why} ${lockout.cause}.`, lockout.remedy] : [why, first?.remedy ?? "Reset it."];
  }
  if (live.state === "stopped") {
    const next = live.start_blockers.length ? "It cannot start until this is put right:" : "Press Start to make power.";
    return ["It stays stopped until it is started.", next];
  }
  if (live.state === "running") {
    const calm = !live.alarms.some((alarm) => alarm.active && !alarm.shelved_for_s);
    return [IN_CHARGE[live.in_charge]?.[1] ?? "", calm ? "Nothing needs doing." : "See the alarms."];
  }
  const next = live.state === "standby" ? "It will start by itself. Press Stop before working on it." : "It goes on by itself.";
  return [`Waiting for ${live.waiting_for}.`, next];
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
  const [why, next] = saying(live);
  document.title = `${words(live.state)} · ${plant.id}`;
  $("status").classList.toggle("tripped", live.state === "tripped");
  show($("state"), words(live.state));
  show($("since"), `for ${duration(live.for_s)}`);
  show($("why"), inUnits(why));
  show($("next"), next);
  const blockers = live.state === "stopped" ? live.start_blockers : [];
  show($("blockers"), ...blockers.map((text) => html("li", {}, inUnits(text))));
  const steps = plant.states.filter((state) => state !== "tripped" || state === live.state);
  show($("steps"), ...steps.map((state) => html("li", { "aria-current": state === live.state && "step" }, words(state))));

  const decimals = plant.rated_kw < 5 ? 2 : 1;
  big("net", "net_kw", live.net_kw, decimals);
  bar($("power-bar"), plant.trip_kw, [["fill", 0, live.gross_kw], ["mark", live.power_limit_kw]]);
  const estimate = plant.not_fitted.includes("pump_kw") ? ". The pump's power is estimated" : "";
  show($("power-note"), `Gross ${number("kw", live.gross_kw, decimals)}, limit ${withUnit("kw", live.power_limit_kw, decimals)}${estimate}`);

  const band = plant.superheat;
  big("superheat", "superheat_k", live.superheat_k);
  const setpoint = live.in_charge ? live.superheat_setpoint_k : null;
  bar($("superheat-bar"), 1.15 * band.max_k, [["band", band.min_k, band.max_k], ["mark", setpoint], ["pointer", live.superheat_k]]);
  const safe = `Band ${number("k", band.min_k, 0)} to ${withUnit("k", band.max_k, 0)}`;
  show($("superheat-note"), setpoint == null ? safe : `${safe}, setpoint ${number("k", setpoint)}${live.superheat_fixed ? " (set)" : ""}`);

  const [who, meaning] = IN_CHARGE[live.in_charge] ?? NOBODY;
  show($("in-charge"), who);
  show($("in-charge-note"), meaning);
  const totals = [["Energy", "net_kwh"], ["Fuel saved", "fuel_l"], ["CO₂ saved", "co2_kg"]];
  show($("totals"), ...totals.flatMap(([label, name]) =>
    [html("dt", {}, label), html("dd", {}, withUnit(name, live[name], Math.abs(live[name]) < 100 ? 1 : 0))]));

  const form = $("setpoints").elements;
  show($("superheat-label"), `Superheat, ${unit("k")}`);
  form.power_limit_kw.placeholder = number("kw", live.power_limit_kw, decimals);
  form.superheat_k.placeholder = live.superheat_fixed ? number("k", live.superheat_setpoint_k) : "auto";
}
