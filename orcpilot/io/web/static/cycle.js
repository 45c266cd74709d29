// The cycle on the fluid's T-s diagram. No sensor sits after the expander, so that leg is dashed.
import { $, svg } from "./dom.js";
import { convert, toMetric, unit } from "./units.js";

const [WIDTH, HEIGHT, LEFT, BOTTOM] = [420, 290, 40, 34];

export function drawCycle(plant, live) {
  const { dome } = plant;
  const entropies = dome.map(([entropy]) => entropy);
  const [lowS, highS] = [Math.min(...entropies), Math.max(...entropies)];
  const [lowC, topC] = [dome[0][1], Math.max(...dome.map(([, c]) => c), plant.hottest_c)];
  const highC = topC + 0.08 * (topC - lowC); // with room for the heat source's name
  // Very hot vapour lies far beyond the dome. The scale grows in steps, so that it seldom moves.
  const reach = ((live.cycle?.expansion[1][0] ?? highS) - lowS) / (highS - lowS);
  const span = Math.max(1.2, Math.ceil(1.12 * reach / 0.2) * 0.2) * (highS - lowS);
  const x = (s) => LEFT + (WIDTH - LEFT) * (s - lowS) / span;
  const y = (c) => (HEIGHT - BOTTOM) * (highC - c) / (highC - lowC);
  const path = (points, kind) =>
    svg("path", { d: `M${points.map(([s, c]) => `${x(s).toFixed(1)} ${y(c).toFixed(1)}`).join("L")}`, class: kind });
  const text = (at, up, words, anchor) => svg("text", { x: at, y: up, "text-anchor": anchor }, words);

  const parts = [];
  const step = (unit("c") === "°F" ? 50 : 25) * 2 ** Math.max(Math.ceil(Math.log2((highC - lowC) / 275)), 0);
  for (let tick = Math.ceil(convert("c", lowC) / step) * step; tick < convert("c", topC + 2); tick += step) {
    const at = y(toMetric("c", tick));
    parts.push(svg("path", { d: `M${LEFT} ${at}H${WIDTH}`, class: "grid" }), text(LEFT - 6, at + 4, String(tick), "end"));
  }
  parts.push(path(dome, "dome"), text(LEFT + 4, 14, unit("c"), "start"),
    text((LEFT + WIDTH) / 2, HEIGHT - 10, `Entropy of ${plant.fluid} →`, "middle"));
  if (live.cycle) {
    const { heating, expansion, cooling } = live.cycle;
    const [[fromS], [toS, toC]] = [heating[0], heating.at(-1)];
    if (live.hot_in_c != null && live.hot_out_c != null) {
      parts.push(path([[fromS, live.hot_out_c], [toS, live.hot_in_c]], "source"),
        text(x(toS), y(live.hot_in_c) - 8, "Heat source", "end"));
    }
    parts.push(path(expansion, "path guess"), path([...cooling, ...heating], "path"),
      svg("circle", { cx: x(toS), cy: y(toC), r: 4.5 }), text(x(toS) + 8, y(toC) + 14, "Inlet", "start"));
  } else {
    parts.push(text(LEFT + 0.52 * (WIDTH - LEFT), 0.68 * HEIGHT, "No cycle to show", "middle"));
  }
  $("cycle").setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  $("cycle").setAttribute("aria-label", "The cycle on a temperature-entropy diagram");
  $("cycle").replaceChildren(...parts);
}
