// The instance being edited, and the buttons that load, save and solve it.

import { ask, guarded, make, notify, onFile } from "./dom.js";
import { chosen, offer } from "./feed.js";
import { follow } from "./jobs.js";
import { HEADINGS, drawRows, drawTravel } from "./tables.js";

const SETTINGS = ["layover_min", "max_km", "delay_min", "merge_min", "time_limit_s", "mix"];
const byId = (id) => document.getElementById(id);
const tables = { places: [{}, {}, {}], types: [{}], travel: [], trips: [{}, {}, {}] };
const boxes = {};
let feed = null;
let sample = null;
let opened = {};

function draw(name) {
  if (name in HEADINGS) drawRows(boxes[name], name, tables[name], () => name === "places" && draw("travel"));
  if (name === "places" || name === "travel") drawTravel(boxes.travel, tables.places, tables.travel);
}

function showFeed(file) {
  feed = file;
  byId("feed-name").textContent = feed?.name || "";
  byId("feed-chosen").hidden = !feed;
  byId("drop").hidden = byId("trips").hidden = Boolean(feed);
}

async function useFeed(file) {
  const contents = await (await ask("/feed", { feed: file })).json();
  clearSample();
  offer(contents, opened);
  showFeed(file);
}

// What the sample brought, and the user has not changed, has no place in the user's own run.
function clearSample(except) {
  if (!sample) return;
  for (const name in tables) {
    const rows = new Set(sample[name].map((row) => JSON.stringify(row)));
    if (name !== except) tables[name] = tables[name].filter((row) => !rows.has(JSON.stringify(row)));
  }
  for (const name of SETTINGS) if (byId(name).value === sample.settings[name]) byId(name).value = "";
  sample = null;
  Object.keys(tables).forEach(draw);
}

async function load(reply, isSample) {
  const instance = await (await reply).json();
  [sample, opened] = [isSample ? structuredClone(instance) : null, instance.settings];
  for (const name of SETTINGS) byId(name).value = instance.settings[name] ?? "";
  for (const name in tables) tables[name] = instance[name];
  Object.keys(tables).forEach(draw);
  showFeed(null);
}

function instance() {
  const settings = { ...opened, ...Object.fromEntries(SETTINGS.map((name) => [name, byId(name).value])), ...(feed && chosen()) };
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
    const sampled = sample?.places.map((row) => row.place);
    if (name === "trips" && !rows.every((row) => sampled?.includes(row.from))) clearSample(name);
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
onFile(byId("feed"), useFeed);
document.ondragover = (event) => event.preventDefault();
document.ondrop = guarded(async (event) => {
  event.preventDefault();
  if (event.dataTransfer.files.length) await useFeed(event.dataTransfer.files[0]);
});
byId("no-feed").onclick = () => showFeed(null);
byId("sample").onclick = guarded(() => load(ask("/sample"), true));
byId("solve").onclick = guarded(async () => {
  const reply = await ask("/jobs", { instance: instance(), ...(feed && { feed }) });
  await follow((await reply.json()).job);
});
