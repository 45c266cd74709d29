// Only the demo serves these controls. They act on the simulated plant, never on the controller.
import { isAirCooled } from "./diagram.js";
import { $, ask, html, show } from "./dom.js";
import { withUnit } from "./units.js";

const NAMES = {
  hot_in_c: "Hot supply", hot_flow_lpm: "Hot flow", cold_flow_lpm: "Cooling flow",
  engine_load_pct: "Engine load", irradiance_w_m2: "Sunshine", air_c: "Air",
};
const change = (body) => ask("api/demo", body).catch(console.warn);
const labelled = (input) => show(input.previousSibling, `${NAMES[input.name]}: ${withUnit(input.name, Number(input.value))}`);

export function setUpDemo({ demo, parts, not_fitted: absent, has_hot_valve: hasHotValve }) {
  $("demo").hidden = !demo;
  if (!demo) return;
  NAMES.cold_in_c = isAirCooled(parts) ? "Cooling air" : "Cooling supply";
  const faults = demo.faults.filter((fault) =>
    !absent.includes(fault.split(":")[1]) && (hasHotValve || fault !== "hot_valve_stuck"));
  $("demo-conditions").replaceChildren(...Object.entries(demo.conditions).map(([name, [min, max, value]]) =>
    html("label", {}, html("span"), html("input", {
      type: "range", name, min, max, step: (max - min) / 200, value,
      oninput: (event) => labelled(event.target),
      onchange: (event) => change({ condition: name, value: Number(event.target.value) }),
    }))));
  $("demo-faults").replaceChildren(...faults.map((fault) => html("button", {
    name: fault, onclick: (event) => change({ fault, on: event.target.ariaPressed !== "true" }),
  }, demo.titles[demo.faults.indexOf(fault)])));
}

export function drawDemo({ demo }, live) {
  if (!demo) return;
  $("demo-conditions").querySelectorAll("input").forEach(labelled);
  for (const button of $("demo-faults").children) button.ariaPressed = live.demo.faults.includes(button.name);
  show($("simulated"), live.demo.speed > 1 ? `Simulated, ×${live.demo.speed}` : "Simulated");
}
