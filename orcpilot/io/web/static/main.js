// Keeps the page in step with the controller, and says loudly when it is not.
import { showAccounts } from "./accounts.js";
import { drawAlarms } from "./alarms.js";
import { drawButtons, noteClock, setUpCommands } from "./commands.js";
import { drawCycle } from "./cycle.js";
import { drawDemo, setUpDemo } from "./demo.js";
import { drawDiagram } from "./diagram.js";
import { $, ask, show } from "./dom.js";
import { loadEvents } from "./events.js";
import { drawOwn } from "./own.js";
import { setUpSound } from "./sound.js";
import { drawStatus } from "./status.js";
import { loadTrends } from "./trends.js";
import { loadTrips } from "./trips.js";
import { duration, learnUnits, units } from "./units.js";

const POLL_MS = 1000;
const LOST_MS = 4000;
const VIEWS = {
  plant: null, trends: loadTrends, alarms: null, events: loadEvents, trips: loadTrips,
  reports: (_, opened) => opened && showAccounts($("view-reports")),
};
let plant, live;
let heardAt = -Infinity;

const view = () => (Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "plant");

function draw() {
  if (!live?.state) return;
  for (const part of [drawStatus, drawAlarms, drawOwn, drawDiagram, drawCycle, drawDemo]) part(plant, live);
}

// The process diagram takes the height that the banner leaves.
function fit() {
  const top = $("status").getBoundingClientRect().bottom + scrollY + $("pinned").offsetHeight;
  document.body.style.setProperty("--above", `${top}px`);
  document.body.style.setProperty("--link", `${$("link").offsetHeight}px`);
}

function open() {
  for (const name in VIEWS) $(`view-${name}`).hidden = name !== view();
  for (const link of document.querySelectorAll("nav a")) {
    if (link.hash === `#${view()}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  if (plant) VIEWS[view()]?.(plant, true);
}

function watchLink() {
  const silentMs = performance.now() - heardAt;
  let trouble = "";
  if (!live) trouble = "Connecting to the controller…";
  else if (silentMs > LOST_MS) {
    trouble = `No link to the controller for ${duration(silentMs / 1000)}. ` +
      "These values are old, and the plant may be running.";
  } else if (live.stale) trouble = "The controller is not scanning. These values are old.";
  document.body.classList.toggle("lost", Boolean(trouble));
  show($("link"), trouble && `✕ ${trouble}`);
  if (trouble) document.title = "No link · orcpilot";
  if (live) drawButtons(plant, live, Boolean(trouble));
}

async function poll() {
  const askedAt = performance.now(); // an answer that was long on its way is old when it comes
  try {
    const answer = await ask("api/live");
    if (answer.launch !== plant?.launch) {
      plant = await ask("api/plant");
      learnUnits(plant);
      show($("title"), plant.title);
      show($("subtitle"), `${plant.id} · ${plant.fluid}`);
      show($("user"), plant.user && `Signed in as ${plant.user}${plant.may_command ? "" : ", a viewer"}`);
      $("simulated").hidden = !plant.demo;
      setUpCommands(plant);
      setUpDemo(plant);
      open();
    }
    live = answer;
    noteClock(live.time);
    draw();
    heardAt = askedAt;
    VIEWS[view()]?.(plant, false);
  } catch (error) {
    console.warn(error);
  }
  watchLink();
  setTimeout(poll, Math.max(POLL_MS - (performance.now() - askedAt), 100));
}

function showUnits() {
  $("units").value = units.system;
  $("pressure").value = units.pressure;
  for (const option of [...$("pressure").options].slice(0, 2)) option.text = `${units.system === "us" ? "psi" : "kPa"}, ${option.value}`;
}

$("units").onchange = $("pressure").onchange = () => {
  units.system = $("units").value;
  units.pressure = $("pressure").value;
  showUnits();
  $("setpoints").reset(); // a number typed in one unit must not be sent in another
  draw();
  open();
};
addEventListener("hashchange", open);
setInterval(watchLink, 500);
const resized = new ResizeObserver(fit);
for (const id of ["status", "pinned", "link"]) resized.observe($(id));
showUnits();
setUpSound();
open();
poll();
