// The Events view, a page at a time.
import { $, ask, html, show } from "./dom.js";
import { refreshed } from "./refresh.js";
import { clock, daySpan, inUnits, words } from "./units.js";

const PAGE = 50;
let trail = []; // for each page turned, the event before which it begins

function query() {
  const asked = new URLSearchParams({ count: PAGE + 1, kind: $("event-kind").value }); // one more shows that there are older ones
  if (trail.length) asked.set("before", trail.at(-1));
  const [from, to] = daySpan($("event-day").value);
  if (from > 0 && to < 1e10) {
    asked.set("end", to);
    asked.set("span_s", to - from);
  }
  return asked;
}

export const loadEvents = refreshed("events-note", () => 3, async (plant, _opened, current) => {
  const turn = (pages) => { trail = pages; loadEvents(plant, true); };
  $("event-kind").onchange = $("event-day").onchange = () => turn([]);
  $("any-day").hidden = !$("event-day").value;
  $("any-day").onclick = () => { $("event-day").value = ""; turn([]); };
  const found = await ask(`api/events?${query()}`);
  if (!current()) return "";
  const events = found.slice(0, PAGE);
  show($("event-rows"), ...events.map((event) => html("tr", { class: event.kind },
    ...[clock(1000 * event.time), words(event.kind), inUnits(event.plain), event.by ?? ""].map((text) => html("td", {}, text)))));
  const page = (pages) => () => { turn(pages); scrollTo(0, 0); };
  Object.assign($("newer"), { disabled: !trail.length, onclick: page(trail.slice(0, -1)) });
  Object.assign($("older"), { disabled: found.length <= PAGE, onclick: page([...trail, events.at(-1)?.id]) });
  show($("event-page"), `Page ${trail.length + 1}${found.length > PAGE ? "" : ", the last"}`);
  return events.length ? "" : "No events match.";
});
