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
    "finned-coil": `M${x + 12} ${y + 12}` + "h32v10h-32v10".repeat(Math.floor((height - 20) / 20)),
  };
  return svg("g", {},
    svg("rect", { x, y, width: 56, height, rx: kind === "shell-and-tube" ? 22 : 5, class: "part" }),
    svg("path", { d: inside[kind], class: "pipe thin" }));
}

function pump(x, y, on, kind, size = 1) {
  const inside = kind === "centrifugal"
    ? `M${x} ${y}q10 -2 10 -12M${x} ${y}q2 10 12 10M${x} ${y}q-10 2 -10 12M${x} ${y}q-2 -10 -12 -10`
    : `M${x + 9} ${y - 12}L${x - 15} ${y}L${x + 9} ${y + 12}z`;
  return svg("g", { transform: `translate(${x} ${y}) scale(${size}) translate(${-x} ${-y})` },
    svg("circle", { cx: x, cy: y, r: 19, class: part(on) }), svg("path", { d: inside, class: "pipe thin" }));
}

// No instrument tells its position, so it is neither white nor dark.
const checkValve = (x, y) =>
  svg("path", { d: `M${x + 8} ${y - 9}v18l-16 -9zM${x - 8} ${y - 10}v20`, class: "part", "data-part": "check-valve" });

const EXPANDERS = {
  volumetric: ["Expander", ""],
  radial: ["Radial turbine", "M372 112H396Q408 112 408 88M396 112Q408 112 408 136"],
  axial: ["Axial turbine", "M380 98v28M393 92v40M406 86v52"],
  impulse: ["Turbine", "M374 104l14 8l-14 8M402 88v48"],
};

function hotValve(source, openPct) {
  if (source === "exhaust-gas") {
    return [svg("circle", { cx: 92, cy: 170, r: 14, class: part(openPct > 1) }),
      svg("path", { d: "M92 158v24", class: "pipe thin", transform: `rotate(${0.9 * openPct} 92 170)` })];
  }
  if (source === "steam") return [valve(92, 170, openPct > 1)];
  return [valve(92, 170, openPct > 1), svg("path", { d: "M92 170l-10 16h20z", class: part(openPct < 99) })];
}

const steamTrap = () => [svg("circle", { cx: 112, cy: 345, r: 12, class: "part", "data-part": "steam-trap" }),
  svg("path", { d: "M106 340h12M112 340v12", class: "pipe thin" }), label(112, 325, "Trap")];

function grid(generator, connected, faulty) {
  const wires = pipe("M486 112H508M538 112H574M574 96V128", connected, "thin");
  if (generator !== "inverter") return [wires, pipe(connected ? "M508 112H538" : "M508 112L536 96", true, "thin")];
  return [wires, svg("rect", { x: 506, y: 95, width: 34, height: 34, class: part(connected) }),
    pipe("M506 129L540 95M510 105q3 -6 6 0t6 0M524 120q3 -6 6 0t6 0", true, "thin"),
    label(576, 170, faulty ? "Inverter: FAULT" : "Inverter", "end")];
}

// A limit switch that is not fitted is taken to agree with the command.
function position(plant, live, name, sentOpen) {
  const shown = (end, sent) => (plant.not_fitted.includes(`${name}_${end}`) ? sent : live[`${name}_${end}`]);
  const [open, closed] = [shown("open", sentOpen), shown("closed", !sentOpen)];
  if (["open", "closed"].every((end) => plant.not_fitted.includes(`${name}_${end}`))) {
    return [sentOpen, sentOpen ? "sent open" : "sent shut"];
  }
  if (open == null || closed == null || (open && closed)) return [null, "unknown"];
  return open ? [true, "open"] : closed ? [false, "shut"] : [null, "moving"];
}

const SOURCES = {
  "engine-jacket": "Engine jacket", solar: "From the tank", "thermal-oil": "Thermal oil", "exhaust-gas": "Exhaust gas", steam: "Steam",
};
export const RETURNS = { "exhaust-gas": "Stack", steam: "Condensate" };
export const isAirCooled = (parts) => parts.condenser === "finned-tube" || Boolean(parts.cooler);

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

// Its speed is the one that was asked for, as nothing measures it.
function coolingPump(x, sent) {
  const speed = withUnit("pct", 100 - sent.cooling_throttle_pct);
  return [pump(x, 355, sent.cooling_run, "centrifugal", 0.7), label(x - 6, 330, sent.cooling_run ? `Pump ${speed}` : "Pump off")];
}

function dryCooler(live, value, flow, cooling) {
  const { fan_ref_pct: speed, frost_heater: heated } = live.outputs;
  return [
    pipe("M580 355H440V285H580", cooling, "water"), arrow(474, 355, 180), arrow(510, 285, 0),
    svg("rect", { x: 566, y: 275, width: 54, height: 90, rx: 5, class: "part" }),
    svg("path", { d: "M574 326h38m-38 10h38m-38 10h38m-38 10h38", class: "pipe thin" }),
    svg("circle", { cx: 593, cy: 299, r: 18, class: part(speed > 0) }),
    svg("path", { d: "M593 299c-26 -14 -26 14 0 0s26 14 0 0", class: "pipe thin", transform: "translate(593 299) scale(.75) translate(-593 -299)" }),
    label(620, 244, speed > 0 ? `Air, fan ${withUnit("pct", speed)}` : "Air, fan off", "end"), value(620, 265, "cold_in_c", "end"),
    value(460, 272, "cold_out_c"), value(460, 391, "coolant_c"), flow(460, 411, "cold"),
    label(620, 383, "Dry cooler", "end"), ...(heated ? [label(620, 434, "Frost heater on", "end")] : []),
  ];
}

export function drawDiagram(plant, live) {
  const fitted = (name) => !plant.not_fitted.includes(name);
  const value = (x, y, name, anchor = "start", decimals) => (fitted(name) ? svg("text", {
    x, y, "text-anchor": anchor, class: `value${live[name] == null ? " bad" : ""}`, "data-signal": name,
  }, withUnit(name, live[name], decimals)) : svg("g", {}));
  const flow = (x, y, side, anchor = "start") => {
    const proved = live[`${side}_flow_proved`];
    if (fitted(`${side}_flow_lpm`) || proved === undefined) return value(x, y, `${side}_flow_lpm`, anchor);
    return svg("text", { x, y, "text-anchor": anchor, class: `value${proved == null ? " bad" : ""}` },
      proved == null ? "no reading" : proved ? "Flow on" : "No flow");
  };
  const sent = live.outputs;
  const [inlet, inletIs] = position(plant, live, "inlet_valve", sent.open_inlet);
  const [bypass, bypassIs] = position(plant, live, "bypass_valve", !sent.close_bypass);
  const [shutoff, shutoffIs] = "shutoff_valve_open" in live ? position(plant, live, "shutoff_valve") : [];
  const pumping = fitted("pump_hz") ? live.pump_hz > 1 : sent.pump_run;
  const openPct = !plant.has_hot_valve ? 100 : fitted("hot_valve_pct") ? live.hot_valve_pct : sent.hot_valve_ref_pct;
  const supplied = live.hot_flow_proved ?? live.hot_flow_lpm > plant.least_hot_lpm;
  const cooling = fitted("cold_flow_lpm") ? live.cold_flow_lpm > plant.least_cold_lpm : live.cold_flow_proved ?? sent.cooling_run;
  const connected = live.contactor_closed;
  const { preheater, evaporator, regenerator, condenser, cooler, expander, generator, source } = plant.parts;
  const [expanderName, blades] = EXPANDERS[expander];
  const steam = source === "steam"; // which is throttled, since a bypass would blow it into the condensate
  const damper = source === "exhaust-gas" && plant.has_hot_valve ? 16 : 0; // the room for its name
  const decimals = plant.rated_kw < 5 ? 2 : 1;
  const low = regenerator ? 80 : 0; // by which the condenser and the pump make room for it
  const feed = regenerator ? "H222V440H304V288H384V248H288V420" : "";
  const gas = live.gas_detected == null ? "no reading" : live.gas_detected ? "GAS" : "clear";

  const [left, height] = source === "solar" ? [-42, 486] : [0, 470];
  $("diagram").setAttribute("viewBox", `${left} 0 ${(cooler ? 624 : 580) - left} ${height + low}`);
  $("diagram").setAttribute("aria-label", `Process diagram. Inlet valve ${inletIs}, bypass valve ${bypassIs}${shutoffIs ? `, shut-off valve ${shutoffIs}` : ""}.`);
  $("diagram").replaceChildren(
    pipe("M6 170H92", supplied, "water"), pipe("M92 170H148V345H92", supplied && openPct > 1, "water"),
    pipe("M92 345H6", supplied && (!steam || openPct > 1), "water"), arrow(40, 170, 0), arrow(40, 345, 180),
    ...(steam ? steamTrap() : plant.has_hot_valve ? [pipe("M92 170V345", supplied && openPct < 99, "water")] : []),
    ...(plant.has_hot_valve ? hotValve(source, openPct) : []),
    label(6, 100, SOURCES[source] ?? "Hot supply", "start"), value(6, 121, "hot_in_c"), flow(6, 141, "hot"),
    ...(damper ? [label(84, 202, "Damper", "end")] : []),
    ...(fitted("hot_valve_pct") ? [value(84, 206 + damper, "hot_valve_pct", "end"), label(84, 222 + damper, "open", "end")] : []),
    label(12, 368, RETURNS[source] ?? "Return", "start"), value(12, 389, "hot_out_c"),
    ...(source === "solar" ? solarField(live, value) : []),

    pipe(`M412 210V${420 + low}${feed}H176V70H236`, pumping),
    pipe("M236 70H372V96M412 130V210", pumping && inlet !== false && shutoff !== false), pipe("M236 70V210H412", pumping && bypass !== false),
    arrow(176, 110, 270), arrow(412, 243 + low, 90), arrow(200, 420, 180),
    exchanger(evaporator, 134, 152, preheater ? 112 : 210), label(198, 242, "Evaporator", "start"),
    ...(preheater ? [exchanger(preheater, 134, 296, 66), label(198, 334, "Preheater", "start")] : []),
    ...(regenerator ? [exchanger(regenerator, 370, 235, 66), label(434, 273, "Regenerator", "start")] : []),
    value(198, 263, "heat_in_kw", "start", decimals - 1),
    value(170, 36, "expander_in_kpa"), value(170, 57, "expander_in_c"),
    valve(322, 70, inlet), label(322, 50, `Inlet ${inletIs}`),
    ...(shutoffIs ? [valve(280, 70, shutoff), label(256, 95, `Shut-off ${shutoffIs}`, "start")] : []),
    valve(322, 210, bypass), label(332, 190, `Bypass ${bypassIs}`),
    ...("gas_detected" in live ? [label(576, 24, `Gas detector: ${gas}`, "end")] : []),

    pipe("M412 112H462", true), ...grid(generator, connected, live.inverter_fault),
    svg("path", { d: "M366 96L418 72V152L366 128z", class: part(live.speed_rpm > 0.02 * plant.synchronous_rpm) }),
    svg("path", { d: blades, class: "pipe thin" }),
    label(358, 114, expanderName, "end"), value(358, 134, "speed_rpm", "end"),
    svg("circle", { cx: 466, cy: 112, r: 21, class: part(connected) }), label(466, 117, "G"),
    value(466, 78, "gross_kw", "middle", decimals),
    label(576, 152, connected == null ? "Grid: unknown" : connected ? "On the grid" : "Off the grid", "end"),
    value(424, 206, "expander_out_kpa"),

    svg("g", { transform: `translate(0 ${low})` },
      ...(condenser === "finned-tube" ? fan(live, value, 320) : cooler ? dryCooler(live, value, flow, cooling) : [
        pipe("M574 355H440V285H574", cooling, "water"), arrow(plant.parts.cooling_pump ? 474 : 520, 355, 180), arrow(520, 285, 0),
        value(576, 272, "cold_out_c", "end"),
        label(576, 384, "Cooling", "end"), value(576, 405, "cold_in_c", "end"), flow(576, 425, "cold", "end"),
      ]),
      ...(plant.parts.cooling_pump ? coolingPump(516, sent) : []),
      exchanger(condenser, 398, 268, 104), label(390, 296, "Condenser", "end"), value(390, 317, "heat_out_kw", "end", decimals - 1),
      pump(292, 420, pumping, plant.parts.pump), label(292, 390, "Feed pump"),
      ...(plant.parts.pump === "centrifugal" ? [checkValve(248, 420)] : []),
      value(284, 460, "pump_hz", "end"), value(300, 460, "pump_kw", "start", decimals), value(408, 406, "pump_in_c", "end")),
  );
}
