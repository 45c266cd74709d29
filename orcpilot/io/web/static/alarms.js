import { send } from "./commands.js";
import { $, html, show } from "./dom.js";
import { clock, duration, inUnits } from "./units.js";

const RANK = { high: 1, medium: 2, low: 3 };
const SHELVE_S = 3600;

export const badge = (alarm) => html("span", {
  class: `priority ${alarm.priority}${alarm.active && !alarm.shelved_for_s ? "" : " calm"}`,
  role: "img", "aria-label": `${alarm.priority} priority`,
}, String(RANK[alarm.priority]));

// The controller counts back from its clock, so the time wobbles a little from poll to poll.
const raised = new Map();
function since(alarm) {
  const moment = Date.parse(alarm.since);
  if (!(Math.abs(moment - raised.get(alarm.name)) < 3000)) raised.set(alarm.name, moment);
  return raised.get(alarm.name);
}

function row(alarm, plant, live) {
  const notes = [
    alarm.name === live.first_trip && "First-out trip",
    alarm.active ? "Active" : "Cleared",
    alarm.acknowledged ? "acknowledged" : "not acknowledged",
    alarm.shelved_for_s && `shelved for ${duration(Math.max(alarm.shelved_for_s, 120))}`,
    `since ${clock(since(alarm))}`,
  ];
  const button = (label, command, fields) => html("button", {
    disabled: !plant.may_command, onclick: () => send(command, { alarm: alarm.name, ...fields }),
  }, label);
  return html("li", { "data-alarm": alarm.name }, badge(alarm),
    html("div", {}, html("strong", {}, `${inUnits(alarm.cause)}.`), html("p", {}, alarm.remedy),
      html("p", { class: "quiet" }, notes.filter(Boolean).join(" · "))),
    !alarm.acknowledged && button("Acknowledge", "acknowledge"),
    !alarm.trips && (alarm.shelved_for_s ? button("Unshelve", "unshelve") : button("Shelve for 1 h", "shelve", { for_s: SHELVE_S })));
}

export function drawAlarms(plant, live) {
  const alarms = [...live.alarms].sort((a, b) => b.active - a.active || RANK[a.priority] - RANK[b.priority]);
  const rows = [...alarms, ...live.shelved].map((alarm) => row(alarm, plant, live));
  show($("alarm-list"), ...(rows.length ? rows : [html("li", { class: "quiet" }, "No alarms.")]));
  show($("alarm-count"), alarms.length ? ` (${alarms.length})` : "");
  const [top] = alarms;
  $("alarm-strip").hidden = !top;
  if (!top) return;
  const more = alarms.length > 1 ? ` And ${alarms.length - 1} more.` : "";
  const unseen = alarms.some((alarm) => !alarm.acknowledged) ? " Not acknowledged." : "";
  show($("alarm-strip"), badge(top),
    html("span", {}, html("strong", {}, `${top.active ? "" : "Cleared: "}${inUnits(top.cause)}.`), more, unseen));
}
