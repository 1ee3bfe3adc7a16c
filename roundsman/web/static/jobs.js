// One solve: its progress, and then its report.

import { ask, guarded, make, tableIn } from "./dom.js";

const VEHICLES = {
  vehicle: "Block", vehicle_type: "Type", depot: "Depot", start: "Leaves", end: "Back", trips: "Trips",
  service_min: "Service (min)", deadhead_min: "Deadhead", wait_min: "Waiting", pull_out_min: "Pull-out", pull_in_min: "Pull-in",
};
const CHANGES = { ref: "Trip", departure: "Leaves", change: "Change" };
const FILES = { "result.json": "JSON", "result.xml": "XML", "result.xlsx": "Excel", "result.gpkg": "GeoPackage", "result.zip": "GTFS" };
let solves = 0;

export async function follow(job) {
  const card = Object.assign(document.createElement("article"), { className: "job" });
  document.getElementById("jobs").prepend(card);
  make("h3", card, { textContent: `Solve ${++solves}` });
  const tools = make("div", card, { className: "tools" });
  const bar = make("progress", tools, { max: 1, value: 0 });
  const cancel = make("button", tools, { textContent: "Cancel" });
  const message = make("span", tools, { role: "status" });
  cancel.onclick = guarded(() => ask(`/jobs/${job}/cancel`, {}));
  let status;
  do {
    await new Promise((resume) => setTimeout(resume, 250));
    status = await ask(`/jobs/${job}`).then((reply) => reply.json(), (error) => ({ state: "failed", message: error.message }));
    bar.value = status.fraction || 0;
    Object.assign(message, { textContent: status.message, className: status.state });
  } while (status.state === "running");
  bar.remove();
  cancel.remove();
  if (status.state === "done") show(card, job, await (await ask(`/jobs/${job}/report.json`)).json());
}

function show(card, job, report) {
  const links = make("span", card.querySelector(".tools"), { className: "tools downloads", textContent: "Download:" });
  for (const file of report.files.filter((name) => FILES[name])) {
    make("a", links, { className: "button", textContent: FILES[file], href: `/jobs/${job}/${file}` });
  }
  make("iframe", card, { src: `/jobs/${job}/map.html`, title: "Map and timeline" });
  if (card === card.parentElement.firstElementChild) card.scrollIntoView();
  const more = report.more_notes ? [`There are ${report.more_notes} more notes in the downloads, under problems.`] : [];
  for (const line of [...report.lines.slice(1), ...report.notes, ...more]) make("p", card, { textContent: line });
  for (const [columns, rows] of [[VEHICLES, report.vehicles], [CHANGES, report.changes]]) {
    const table = rows.length && tableIn(card, Object.values(columns));
    for (const row of rows) {
      const line = make("tr", table, { className: row.vehicle === null ? "dropped" : "" });
      for (const key of Object.keys(columns)) make("td", line, { textContent: row[key] });
    }
  }
}
