// Which signals share a chart, and how a chart is drawn, for the trends and the trip records.
import { RETURNS, isAirCooled } from "./diagram.js";
import { html } from "./dom.js";
import { convert, number, toMetric, unit, withUnit } from "./units.js";

export const TRENDS = {
  Power: { net_kw: "Net", gross_kw: "Gross", power_limit_kw: "Limit" },
  Superheat: { superheat_k: "Measured", superheat_setpoint_k: "Setpoint" },
  "Heat source and cooling": {}, // named after the plant's own media, below
  Flow: { hot_flow_lpm: "Hot", cold_flow_lpm: "Cooling" },
  Pressure: { expander_in_kpa: "Evaporator", expander_out_kpa: "Condenser" },
};
export const TRIP = {
  Speed: { speed_rpm: "Expander" }, Power: { gross_kw: "Gross" }, Superheat: { superheat_k: "Measured" },
  Pressure: TRENDS.Pressure, Flow: TRENDS.Flow, "Feed pump": { pump_hz: "Speed", pump_ref_hz: "Asked" },
};

export function suited(groups, { parts, not_fitted: absent }) {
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
export const ownCharts = (inputs) => inputs.map(({ name, label, contact }) =>
  (contact ? [label, { [name]: "1 is on" }, { range: [0, 1] }] : [label, { [name]: "Measured" }]));
const STROKES = [{ stroke: "#1c3553", width: 2 }, { stroke: "#77808a", width: 1.5 }, { stroke: "#1d2329", width: 1, dash: [5, 5] }];
const RED = "#b8160c";
const plots = new Map();
const HEIGHT = 190;

addEventListener("resize", () => plots.forEach((some, { clientWidth: width }) => {
  for (const plot of some) if (width && width !== plot.width) plot.setSize({ width, height: HEIGHT });
}));

function annotate(plot, levels, signals) {
  const { ctx, bbox: { left, top, width, height } } = plot;
  const dot = devicePixelRatio;
  const line = (x0, y0, x1, y1) => { ctx.beginPath(); ctx.moveTo(x0, y0); ctx.lineTo(x1, y1); ctx.stroke(); };
  ctx.save();
  ctx.setLineDash([]);
  Object.assign(ctx, { strokeStyle: RED, fillStyle: RED, lineWidth: dot, font: `${11 * dot}px sans-serif`, textAlign: "left", textBaseline: "bottom" });
  for (const x of plot.marks.map((time) => plot.valToPos(time, "x", true))) {
    if (x < left || x > left + width) continue;
    line(x, top, x, top + height);
    ctx.fill(new Path2D(`M${x} ${top}l${-5 * dot} ${-8 * dot}h${10 * dot}z`));
  }
  let last = { y: Infinity, right: left };
  const placed = levels.map((level) => [plot.valToPos(convert(level.signal, level.value), "y", true), level]);
  for (const [y, level] of placed.sort(([a], [b]) => a - b)) {
    ctx.setLineDash([2 * dot, 4 * dot]);
    line(left, y, left + width, y);
    const whose = Object.keys(signals).length > 1 && signals[level.signal] !== "Measured" ? `${signals[level.signal]}: ` : "";
    const text = `${whose}${level.effect.toLowerCase()} ${level.side} ${withUnit(level.signal, level.value)}`;
    const x = Math.abs(y - last.y) < 12 * dot ? last.right + 12 * dot : left + 4 * dot; // beside a neighbour's words, not on them
    ctx.fillText(text, x, y - dot, Math.max(left + width - x, 1));
    last = { y, right: x + ctx.measureText(text).width };
  }
  ctx.restore();
}

// `zoom` is given for charts against the date, which fetch finer data for the stretch that is chosen.
export function chart(holder, groups, data, { anew, levels, marks, zoom }) {
  const series = (names) => [data.time, ...names.map((name) => data[name].map((value) => convert(name, value)))];
  const width = holder.clientWidth;
  if (anew || plots.get(holder)?.[0].width !== width) {
    plots.get(holder)?.forEach((plot) => plot.destroy());
    holder.replaceChildren();
    plots.set(holder, groups.map(([title, signals, y]) => {
      const names = Object.keys(signals);
      holder.append(html("h3", {}, [title, unit(names[0])].filter(Boolean).join(", ")));
      const axis = { stroke: "#525b64", grid: { stroke: "#dfe2e5", width: 1 }, ticks: { show: false } };
      const lines = names.map((name, index) => ({
        label: signals[name], ...STROKES[index], points: { show: false },
        value: (_, value) => (value == null ? "–" : number(name, toMetric(name, value))),
      }));
      const own = levels.filter((level) => names.includes(level.signal));
      const ends = own.map((level) => convert(level.signal, level.value));
      const range = (_, low, high) => {
        const all = [low, high, ...ends].filter((value) => value != null);
        return all.length ? uPlot.rangeNum(Math.min(...all), Math.max(...all), 0.1, true) : [0, 1];
      };
      const chosen = (plot) => {
        const { left, width: wide } = plot.select;
        if (wide > 8) zoom(plot.posToVal(left, "x"), plot.posToVal(left + wide, "x"));
      };
      return new uPlot({
        width, height: HEIGHT, axes: [{ ...axis, space: 90 }, { ...axis, size: 58 }], scales: { x: { time: Boolean(zoom) }, y: y ?? { range } },
        series: [zoom ? {} : { label: "Seconds from the trip" }, ...lines],
        cursor: { sync: { key: holder.id }, drag: { x: true, setScale: !zoom } },
        hooks: { draw: [(plot) => annotate(plot, own, signals)], setSelect: zoom ? [chosen] : [] },
      }, series(names), holder);
    }));
  }
  groups.forEach(([, signals], index) => {
    const plot = plots.get(holder)[index];
    plot.marks = marks;
    plot.setData(series(Object.keys(signals)));
    if (zoom) plot.setScale("x", { min: data.start, max: data.end });
  });
}
