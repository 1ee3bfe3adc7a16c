// The feed's days, modes and agencies, as things to choose from.

import { make } from "./dom.js";

const byId = (id) => document.getElementById(id);
const TICKED = ["modes", "agencies"];

// `wanted` are earlier settings, which are kept as far as the feed has them.
export function offer(contents, wanted) {
  byId("date").replaceChildren(...contents.days.map(([value, text]) => new Option(text, value)));
  byId("date").value = contents.days.some(([day]) => day === wanted.date) ? wanted.date : contents.date;
  for (const name of TICKED) {
    const box = byId(name);
    const earlier = contents[name].filter(([value]) => wanted[name]?.split(",").includes(value));
    box.replaceChildren(box.firstElementChild);
    box.hidden = contents[name].length < (name === "modes" ? 1 : 2);
    for (const choice of contents[name]) {
      const label = make("label", box);
      make("input", label, { type: "checkbox", value: choice[0], checked: !earlier.length || earlier.includes(choice) });
      label.append(choice[1]);
    }
  }
  byId("sharing").hidden = TICKED.every((name) => contents[name].length < 2);
}

export function chosen() {
  const settings = { date: byId("date").value };
  for (const name of TICKED) {
    const boxes = [...byId(name).querySelectorAll("input")];
    const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
    if (boxes.length && !ticked.length) throw new Error(`Tick at least one of the ${name}.`);
    settings[name] = ticked.length < boxes.length ? ticked.join(",") : "";
  }
  return settings;
}
