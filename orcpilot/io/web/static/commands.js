// Commands take the same path as those over MQTT, and every one gets an answer on the screen.
import { $, ask, html, show } from "./dom.js";
import { inUnits, toMetric } from "./units.js";

const EXPIRES_MS = 15000;
export const VIEWER = "You are signed in as a viewer, so you cannot give commands.";
// A stop is sent even when it looks needless, since what the page knows may be out of date.
const STOPS = ["stop", "emergency_stop"];
let titles = {};
let fade;
let offsetMs = 0; // the controller's clock less this device's

export const nowS = () => Math.floor((Date.now() + offsetMs) / 1000);
export const noteClock = (time) => { offsetMs = Date.parse(time) - Date.now(); };

function tell(ok, heading, reasons) {
  const box = $("reply");
  const close = html("button", { onclick: () => { box.hidden = true; } }, "Close");
  const list = html("ul", {}, ...reasons.map((reason) => html("li", {}, inUnits(reason))));
  show(box, html("div", {}, ok ? inUnits(reasons[0]) : html("strong", {}, heading), !ok && list), !ok && close);
  box.className = ok ? "" : "refused";
  box.hidden = false;
  clearTimeout(fade);
  if (ok) fade = setTimeout(() => { box.hidden = true; }, 4000);
}

export async function send(command, fields = {}) {
  // A start that sat in a bad link's queue must not run after the operator has walked away.
  const expires_at = new Date(Date.now() + offsetMs + EXPIRES_MS).toISOString();
  try {
    const reply = await ask("api/command", { command, expires_at, ...fields });
    if (reply.ok) tell(true, "", [reply.plain]);
    else tell(false, `${titles[command]} was refused`, [reply.plain]);
    return reply.ok;
  } catch (error) {
    if (error.answered) tell(false, `${titles[command]} was refused`, [error.message]);
    else tell(false, `${titles[command]} got no answer`, ["It may or may not have arrived. Watch the state, or go to the plant."]);
    return false;
  }
}

// A greyed button keeps its place in the tab order, and a press on it gives the reason.
export function drawButtons(plant, live, lost) {
  const reasons = [];
  for (const button of document.querySelectorAll("[data-command]")) {
    const { command } = button.dataset;
    const unheard = STOPS.includes(command) ? "" : "There is no link to the controller.";
    const why = !plant.may_command ? VIEWER : lost ? unheard : live._shown.cannot[command] ?? "";
    button.ariaDisabled = Boolean(why);
    button.title = why;
    if (why && button.closest("#status")) reasons.push(plant.may_command && !lost ? `${titles[command]}: ${inUnits(why)}` : why);
  }
  show($("cannot"), ...[...new Set(reasons)].map((reason) => html("p", {}, reason)));
}

function press(button) {
  const { command } = button.dataset;
  if (button.ariaDisabled === "true" && !STOPS.includes(command)) tell(false, `${titles[command]} is not possible now`, [button.title]);
  else if (command === "start") {
    $("confirm").returnValue = ""; // or Escape would repeat the last answer
    $("confirm").showModal();
  } else send(command);
}

export function setUpCommands(plant) {
  titles = plant.commands;
  for (const button of document.querySelectorAll("[data-command]")) button.onclick = () => press(button);
  $("confirm").onclose = () => { if ($("confirm").returnValue === "yes") send("start"); };
  for (const control of document.querySelectorAll("#setpoints :is(input, select, button:not([data-command]))")) {
    control.disabled = !plant.may_command;
    control.title = plant.may_command ? "" : VIEWER;
  }
  $("setpoints").onsubmit = async (event) => {
    event.preventDefault();
    const fields = {};
    for (const [name, text] of new FormData(event.target)) {
      if (text !== "") fields[name] = name === "for_s" ? Number(text) : Number(toMetric(name, Number(text)).toFixed(4));
    }
    if (await send("set", fields)) event.target.reset();
  };
}
