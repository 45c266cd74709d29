// Signals arrive in metric units, which their names end in. [unit, decimals, scale, offset]
const METRIC = {
  c: ["°C", 1], k: ["K", 1], lpm: ["L/min", 0], kw: ["kW", 1], kwh: ["kWh", 0],
  rpm: ["rpm", 0], hz: ["Hz", 1], pct: ["%", 0], l: ["L", 0], kg: ["kg", 0], m2: ["W/m²", 0],
};
const US = {
  ...METRIC, c: ["°F", 1, 1.8, 32], k: ["°F", 1, 1.8],
  lpm: ["gpm", 0, 0.264172], l: ["gal", 0, 0.264172], kg: ["lb", 0, 2.204623],
};

export const units = {
  get system() { return localStorage.units === "us" ? "us" : "metric"; },
  set system(name) { localStorage.units = name; },
  get pressure() { return /^(bar-)?(absolute|gauge)$/.test(localStorage.pressure) ? localStorage.pressure : "absolute"; },
  set pressure(name) { localStorage.pressure = name; },
};

const ATMOSPHERE_KPA = 101.325;

// A pressure that may be a difference is only scaled, and is called neither gauge nor absolute.
function pressure(asMeasured) {
  const bar = units.pressure.startsWith("bar");
  const [name, decimals, scale] = bar ? ["bar", 2, 0.01] : units.system === "us" ? ["psi", 1, 0.1450377] : ["kPa", 0, 1];
  if (asMeasured) return [name, decimals, scale];
  if (units.pressure.endsWith("gauge")) return [name === "psi" ? "psig" : `${name} g`, decimals, scale, -ATMOSPHERE_KPA * scale];
  return [{ bar: "bar a", psi: "psia", kPa: "kPa" }[name], decimals, scale];
}

// The controller words its messages in metric units.
const SPOKEN = { "°C": "c", K: "k", kPa: "kpa", "L/min": "lpm" };
let own = new Map();
let gases = {};

// Gallons are no measure of a gas. A normal litre is at 0 °C, and a standard cubic foot at 60 °F.
export function learnUnits({ own_inputs: inputs, parts }) {
  own = new Map(inputs.map((input) => [input.name, input]));
  gases = {
    hot_flow_lpm: parts.source === "exhaust-gas" && { metric: ["NL/min", 0], us: ["scfm", 0, 0.037326] },
    cold_flow_lpm: parts.condenser === "finned-tube" && { metric: METRIC.lpm, us: ["cfm", 0, 0.0353147] },
  };
}

function of(name) {
  const input = own.get(name);
  if (input?.unit === "kPa" || name === "difference") {
    const [symbol, decimals, scale] = pressure(true);
    return [symbol, decimals + (input?.decimals ?? 0), scale];
  }
  if (!input && name.endsWith("kpa")) return pressure(false);
  if (!input) return gases[name]?.[units.system] ?? (units.system === "us" ? US : METRIC)[name.split("_").at(-1)] ?? ["", 1];
  const us = units.system === "us" && US[SPOKEN[input.unit]];
  if (!us) return [input.unit, input.decimals];
  return [us[0], input.decimals + (us[2] < 1), ...us.slice(2)];
}
export const unit = (name) => of(name)[0];

export function convert(name, value) {
  const [, , scale = 1, offset = 0] = of(name);
  return value == null ? null : value * scale + offset;
}

export function toMetric(name, value) {
  const [, , scale = 1, offset = 0] = of(name);
  return (value - offset) / scale;
}

export function number(name, value, decimals = of(name)[1]) {
  if (value == null) return "?";
  const rounded = Number(convert(name, value).toFixed(decimals)) + 0; // never "-0"
  return rounded.toLocaleString("en-US", { minimumFractionDigits: decimals });
}

export const withUnit = (name, value, decimals) =>
  value == null ? "no reading" : `${number(name, value, decimals)} ${unit(name)}`.trim();

// The server marks a pressure that may be a difference with a no-break space.
export const inUnits = (text) => text.replace(/(-?\d+(?:\.\d+)?)([ \u00a0])(°C|K|kPa|L\/min)(?!\w)/g, (all, value, gap, spoken) => {
  const name = spoken === "kPa" && gap !== " " ? "difference" : SPOKEN[spoken];
  return unit(name) === spoken ? all : `${all} (${withUnit(name, Number(value))})`;
});

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const clock = (moment) =>
  new Date(moment).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

// The first and last second of a date picker's day, in this device's time zone.
export function daySpan(day) {
  const moment = new Date(`${day}T00:00`);
  const start = moment / 1000;
  return [start, moment.setDate(moment.getDate() + 1) / 1000 - 1];
}
