// What comes from the history is fetched only while it is on the screen.
import { $, show } from "./dom.js";

// Loads at once when opened, and then again whenever `everyS()` has passed.
export function refreshed(note, everyS, load) {
  let dueAt = 0;
  let turn = 0;
  return async (plant, opened) => {
    if (!opened && performance.now() < dueAt) return;
    dueAt = Infinity;
    const mine = ++turn;
    try {
      const message = await load(plant, opened, () => mine === turn);
      if (mine === turn) show($(note), message ?? "");
    } catch (error) {
      show($(note), `✕ Not up to date: ${error.answered ? error.message : "the controller did not answer"}`);
    }
    if (mine === turn) dueAt = performance.now() + 1000 * everyS();
  };
}
