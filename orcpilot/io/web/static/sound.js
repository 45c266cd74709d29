// Beeps while an alarm is unacknowledged, on the devices where the operator has asked for it.
import { $ } from "./dom.js";

const EVERY_MS = 2000;
let audio;
let beepedAt = -Infinity;

function beep() {
  beepedAt = performance.now();
  const tone = new OscillatorNode(audio, { type: "square", frequency: 880 });
  tone.frequency.setValueAtTime(660, audio.currentTime + 0.25);
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.5);
}

// Returns whether the browser holds the sound back, as it may until the page has been touched.
export function sound(wanted) {
  if (!$("sound").checked) return false;
  audio ??= new AudioContext();
  if (audio.state !== "running") return true;
  if (wanted && performance.now() - beepedAt > EVERY_MS) beep();
  return false;
}

export function setUpSound() {
  $("sound").checked = localStorage.sound === "on";
  $("sound").onchange = () => {
    localStorage.sound = $("sound").checked ? "on" : "off";
    if (!$("sound").checked) return;
    audio ??= new AudioContext();
    audio.resume().then(beep); // so that the operator can set the volume
  };
  for (const touch of ["click", "keydown"]) addEventListener(touch, () => audio?.resume());
}
