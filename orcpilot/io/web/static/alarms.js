import { VIEWER, send } from "./commands.js";
import { $, html, show } from "./dom.js";
import { sound } from "./sound.js";
import { clock, duration, inUnits } from "./units.js";

const RANK = { high: 1, medium: 2, low: 3 };
const SHELVE_S = 3600;

export const badge = (alarm) => html("span", {
  class: `priority ${alarm.priority}${alarm.active && !alarm.shelved_for_s ? "" : " calm"}`,
  role: "img", "aria-label": `${alarm.priority} priority`,
}, String(RANK[alarm.priority]));

// Most urgent first, and in the operator's words.
export function worded(live) {
  const all = [...live.alarms, ...live.shelved];
  return live._shown.alarms.map((words) => ({ ...all.find((alarm) => alarm.name === words.name), ...words }));
}

// The controller counts back from its clock, so the time wobbles a little from poll to poll.
const raised = new Map();
function since(alarm) {
  const moment = Date.parse(alarm.since);
  if (!(Math.abs(moment - raised.get(alarm.name)) < 3000)) raised.set(alarm.name, moment);
  return raised.get(alarm.name);
}

function row(alarm, plant, live) {
  const notes = [
    alarm.name === live.first_trip && "Tripped first",
    alarm.active ? "Active" : "Cleared",
    alarm.acknowledged ? "acknowledged" : "not acknowledged",
    alarm.shelved_for_s && `shelved for ${duration(Math.max(alarm.shelved_for_s, 120))}`,
    `since ${clock(since(alarm))}`,
  ];
  const button = (label, command, fields) => html("button", {
    disabled: !plant.may_command, title: !plant.may_command && VIEWER,
    onclick: () => send(command, { alarm: alarm.name, ...fields }),
  }, label);
  return html("li", { "data-alarm": alarm.name }, badge(alarm),
    html("div", {}, html("strong", {}, inUnits(alarm.cause)), html("p", {}, inUnits(alarm.remedy)),
      html("p", { class: "quiet" }, notes.filter(Boolean).join(" · "))),
    !alarm.acknowledged && button("Acknowledge", "acknowledge"),
    !alarm.trips && (alarm.shelved_for_s ? button("Unshelve", "unshelve") : button("Shelve for 1 h", "shelve", { for_s: SHELVE_S })));
}

export function drawAlarms(plant, live) {
  const all = worded(live);
  const rows = all.map((alarm) => row(alarm, plant, live));
  show($("alarm-list"), ...(rows.length ? rows : [html("li", { class: "quiet" }, "No alarms.")]));
  const [listed, shelved] = [live.alarms.length, live.shelved.length];
  show($("alarm-count"), listed ? ` (${listed})` : "");
  const unseen = live.alarms.filter((alarm) => !alarm.acknowledged).length;
  const muted = sound(unseen > 0);
  const counts = [
    listed ? `${listed} alarm${listed > 1 ? "s" : ""}` : "No alarms", unseen && `${unseen} not acknowledged`,
    shelved && `${shelved} shelved`, muted && "tap the page to allow sound",
  ].filter(Boolean).join(" · ");
  const top = listed > 0 && all[0];
  const says = top && (top.active ? (top.priority === "high" ? top.remedy : top.cause) : `Cleared: ${top.cause}`);
  $("alarm-strip").hidden = !all.length && !muted;
  $("alarm-strip").classList.toggle("calm", !top);
  show($("alarm-strip"), top && badge(top),
    html("span", {}, top && html("strong", {}, inUnits(says)), html("span", { class: "quiet" }, counts)));
}
