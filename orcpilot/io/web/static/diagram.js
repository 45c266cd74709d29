// The process, with the parts that the plant file names. White is open or running; grey is not.
import { $, svg } from "./dom.js";
import { withUnit } from "./units.js";

const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);
const pipe = (d, flowing, kind = "") => svg("path", { d, class: `pipe ${kind} ${flowing ? "" : "idle"}` });
const arrow = (x, y, degrees) =>
  svg("path", { d: "M-6 -6L6 0L-6 6z", class: "arrow", transform: `translate(${x} ${y}) rotate(${degrees})` });
const part = (on) => `part ${on == null ? "" : on ? "on" : "off"}`;
const valve = (x, y, on) => svg("path", { d: `M${x - 14} ${y - 10}v20l28 -20v20z`, class: part(on) });

function exchanger(kind, x, y, height) {
  const inside = {
    plate: `M${x + 28} ${y + 8}` + "l-6 6l6 6l6 6l-6 6".repeat(Math.floor((height - 16) / 24)),
    "shell-and-tube": [18, 28, 38].map((across) => `M${x + across} ${y + 12}v${height - 24}`).join(""),
    "finned-tube": `M${x + 8} ${y + 12}` + "h40m-40 10".repeat(Math.floor((height - 14) / 10)),
  };
  return svg("g", {},
    svg("rect", { x, y, width: 56, height, rx: kind === "shell-and-tube" ? 22 : 5, class: "part" }),
    svg("path", { d: inside[kind], class: "pipe thin" }));
}

function pump(x, y, on) {
  return svg("g", {}, svg("circle", { cx: x, cy: y, r: 19, class: part(on) }),
    svg("path", { d: `M${x + 9} ${y - 12}L${x - 15} ${y}L${x + 9} ${y + 12}z`, class: "pipe thin" }));
}

function position(live, name) {
  const [open, closed] = [live[`${name}_open`], live[`${name}_closed`]];
  if (open == null || closed == null || (open && closed)) return [null, "unknown"];
  return open ? [true, "open"] : closed ? [false, "shut"] : [null, "moving"];
}

const SOURCES = { "engine-jacket": "Engine jacket", solar: "From the tank" };

function solarField(live, value) {
  const { collector_run: pumping, dump_heat: dumping } = live.outputs;
  return [
    pipe("M-24 356V446H70", pumping, "water"), pipe("M-6 356V420H84", pumping, "water"),
    svg("rect", { x: -38, y: 152, width: 46, height: 210, rx: 14, class: "part" }), label(-15, 250, "Tank"),
    ...(dumping ? [label(-15, 276, "dump"), label(-15, 292, "on")] : []),
    svg("path", { d: "M52 456l24 -46h76l-24 46zM77 456l24 -46M102 456l24 -46", class: part(pumping) }),
    label(-38, 478, `Collectors, pump ${pumping ? "on" : "off"}`, "start"), value(112, 478, "collector_c"),
  ];
}

function fan(live, value, y) {
  const speed = live.outputs.fan_ref_pct;
  return [
    ...[-32, 32].flatMap((up) => [pipe(`M574 ${y + up}H468`, true, "thin"), arrow(468, y + up, 180)]),
    svg("circle", { cx: 516, cy: y, r: 24, class: part(speed > 0) }),
    svg("path", { d: `M516 ${y}c-16 -26 16 -26 0 0s16 26 0 0`, class: "pipe thin" }),
    label(576, y + 58, speed > 0 ? `Air, fan ${withUnit("pct", speed)}` : "Air, fan off", "end"),
    value(576, y + 79, "cold_in_c", "end"),
  ];
}

export function drawDiagram(plant, live) {
  const value = (x, y, name, anchor = "start", decimals) => svg("text", {
    x, y, "text-anchor": anchor, class: `value${live[name] == null ? " bad" : ""}`, "data-signal": name,
  }, withUnit(name, live[name], decimals));
  const [inlet, inletIs] = position(live, "inlet_valve");
  const [bypass, bypassIs] = position(live, "bypass_valve");
  const [shutoff, shutoffIs] = "shutoff_valve_open" in live ? position(live, "shutoff_valve") : [];
  const pumping = live.pump_hz > 1;
  const heating = live.hot_valve_pct > 1;
  const supplied = live.hot_flow_lpm > plant.least_hot_lpm;
  const cooling = live.cold_flow_lpm > plant.least_cold_lpm;
  const connected = live.contactor_closed;
  const { preheater, evaporator, regenerator, condenser, expander, source } = plant.parts;
  const decimals = plant.rated_kw < 5 ? 2 : 1;
  const low = regenerator ? 80 : 0; // by which the condenser and the pump make room for it
  const feed = regenerator ? "H250V440H304V288H384V248H288V420" : "";
  const gas = live.gas_detected == null ? "no reading" : live.gas_detected ? "GAS" : "clear";

  $("diagram").setAttribute("viewBox", source === "solar" ? `-42 0 622 ${486 + low}` : `0 0 580 ${470 + low}`);
  $("diagram").setAttribute("aria-label", `Process diagram. Inlet valve ${inletIs}, bypass valve ${bypassIs}${shutoffIs ? `, shut-off valve ${shutoffIs}` : ""}.`);
  $("diagram").replaceChildren(
    pipe("M6 170H92", supplied, "water"), pipe("M92 170H148V345H92", supplied && heating, "water"),
    pipe("M92 170V345", supplied && live.hot_valve_pct < 99, "water"), pipe("M92 345H6", supplied, "water"),
    arrow(40, 170, 0), arrow(40, 345, 180), valve(92, 170, heating),
    svg("path", { d: "M92 170l-10 16h20z", class: part(live.hot_valve_pct < 99) }),
    label(6, 100, SOURCES[source] ?? "Hot supply", "start"), value(6, 121, "hot_in_c"), value(6, 141, "hot_flow_lpm"),
    value(84, 206, "hot_valve_pct", "end"), label(84, 222, "open", "end"),
    label(12, 368, "Return", "start"), value(12, 389, "hot_out_c"),
    ...(source === "solar" ? solarField(live, value) : []),

    pipe(`M412 210V${420 + low}${feed}H176V70H250`, pumping),
    pipe("M250 70H372V96M412 130V210", pumping && inlet !== false && shutoff !== false), pipe("M250 70V210H412", pumping && bypass !== false),
    arrow(176, 110, 270), arrow(412, 243 + low, 90), arrow(226, 420, 180),
    exchanger(evaporator, 134, 152, preheater ? 112 : 210), label(198, 242, "Evaporator", "start"),
    ...(preheater ? [exchanger(preheater, 134, 296, 66), label(198, 334, "Preheater", "start")] : []),
    ...(regenerator ? [exchanger(regenerator, 370, 235, 66), label(434, 273, "Regenerator", "start")] : []),
    value(198, 263, "heat_in_kw", "start", decimals - 1),
    value(170, 36, "expander_in_kpa"), value(170, 57, "expander_in_c"),
    valve(322, 70, inlet), label(322, 50, `Inlet ${inletIs}`),
    ...(shutoffIs ? [valve(280, 70, shutoff), label(256, 95, `Shut-off ${shutoffIs}`, "start")] : []),
    valve(322, 210, bypass), label(332, 190, `Bypass ${bypassIs}`),
    ...("gas_detected" in live ? [label(576, 24, `Gas detector: ${gas}`, "end")] : []),

    pipe("M412 112H462", true), pipe("M486 112H508M538 112H574M574 96V128", connected, "thin"),
    pipe(connected ? "M508 112H538" : "M508 112L536 96", true, "thin"),
    svg("path", { d: "M366 96L418 72V152L366 128z", class: part(live.speed_rpm > 0.02 * plant.synchronous_rpm) }),
    label(358, 112, expander === "impulse" ? "Turbine" : "Expander", "end"), value(358, 132, "speed_rpm", "end"),
    svg("circle", { cx: 466, cy: 112, r: 21, class: part(connected) }), label(466, 117, "G"),
    value(466, 78, "gross_kw", "middle", decimals),
    label(576, 152, connected == null ? "Grid: unknown" : connected ? "On the grid" : "Off the grid", "end"),
    value(424, 206, "expander_out_kpa"),

    svg("g", { transform: `translate(0 ${low})` },
      ...(condenser === "finned-tube" ? fan(live, value, 320) : [
        pipe("M574 355H440V285H574", cooling, "water"), arrow(520, 355, 180), arrow(520, 285, 0),
        value(576, 272, "cold_out_c", "end"),
        label(576, 378, "Cooling", "end"), value(576, 399, "cold_in_c", "end"), value(576, 419, "cold_flow_lpm", "end"),
      ]),
      exchanger(condenser, 398, 268, 104), label(390, 296, "Condenser", "end"), value(390, 317, "heat_out_kw", "end", decimals - 1),
      pump(292, 420, pumping), label(292, 392, "Feed pump"),
      value(284, 460, "pump_hz", "end"), value(300, 460, "pump_kw", "start", decimals), value(404, 408, "pump_in_c", "end")),
  );
}
