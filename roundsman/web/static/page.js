// The instance being edited, and the buttons that load, save and solve it.

import { ask, guarded, make, notify, onFile } from "./dom.js";
import { follow } from "./jobs.js";
import { HEADINGS, drawRows, drawTravel } from "./tables.js";

const SETTINGS = ["date", "layover_min", "delay_min", "merge_min", "time_limit_s"];
const byId = (id) => document.getElementById(id);
const tables = { places: [{}, {}, {}], types: [{}], travel: [], trips: [{}, {}, {}] };
const boxes = {};
let feed = null;

function draw(name) {
  if (name in HEADINGS) drawRows(boxes[name], name, tables[name], () => name === "places" && draw("travel"));
  if (name === "places" || name === "travel") drawTravel(boxes.travel, tables.places, tables.travel);
}

function useFeed(file) {
  feed = file;
  byId("feed-name").textContent = feed?.name || "";
  byId("feed-chosen").hidden = !feed;
  boxes.trips.parentElement.hidden = Boolean(feed);
}

async function load(reply) {
  const instance = await (await reply).json();
  for (const name of SETTINGS) byId(name).value = instance.settings[name];
  for (const name in tables) tables[name] = instance[name];
  Object.keys(tables).forEach(draw);
  useFeed(null);
}

function instance() {
  const settings = Object.fromEntries(SETTINGS.map((name) => [name, byId(name).value]));
  return new File([JSON.stringify({ format_version: 1, settings, ...tables })], "The instance");
}

for (const name in tables) {
  const editor = make("div", byId(name));
  boxes[name] = make("div", editor);
  const tools = make("div", editor, { className: "tools" });
  if (name in HEADINGS) {
    make("button", tools, { textContent: "Add a row" }).onclick = () => {
      tables[name].push({});
      draw(name);
      boxes[name].querySelector("tr:last-child input").focus();
    };
  }
  const upload = make("label", tools, { className: "button", textContent: "Upload CSV or xlsx" });
  onFile(make("input", upload, { type: "file", accept: ".csv,.tsv,.txt,.xlsx" }), async (file) => {
    const { rows, notes } = await (await ask(`/tables/${name}`, { file })).json();
    tables[name] = rows;
    draw(name);
    notify(notes.join("\n"));
  });
}
Object.keys(tables).forEach(draw);

for (const form of ["json", "xml"]) {
  byId(`save-${form}`).onclick = guarded(async () => {
    const href = URL.createObjectURL(await (await ask(`/instance.${form}`, { instance: instance() })).blob());
    Object.assign(document.createElement("a"), { href, download: `instance.${form}` }).click();
    if (feed) notify("The instance does not hold the GTFS feed. Keep the zip with it.");
  });
}
onFile(byId("open"), (file) => load(ask("/instance", { instance: file })));
onFile(byId("feed"), async (file) => useFeed(file));
byId("no-feed").onclick = () => useFeed(null);
byId("sample").onclick = guarded(() => load(ask("/sample")));
byId("solve").onclick = guarded(async () => {
  const reply = await ask("/jobs", { instance: instance(), ...(feed && { feed }) });
  await follow((await reply.json()).job);
});
