// The tables that the user types into. Each edits its rows in place.

import { make, tableIn } from "./dom.js";

const MOST_ROWS = 300;
const MOST_PLACES = 30;
export const HEADINGS = {
  places: { place: "Name", lon: "Longitude", lat: "Latitude", depot: "Depot", vehicles: "Vehicles" },
  types: { vehicle_type: "Name", seats: "Seats", cost_factor: "Cost factor", vehicles: "Vehicles" },
  trips: { trip: "Trip", route: "Route", from: "From", to: "To", departure: "Leaves", arrival: "Arrives", demand: "Demand" },
};

export function drawRows(box, name, rows, changed) {
  box.replaceChildren();
  const table = tableIn(box, [...Object.values(HEADINGS[name]), ""]);
  for (const [at, row] of rows.slice(-MOST_ROWS).entries()) {
    const line = make("tr", table);
    for (const [key, heading] of Object.entries(HEADINGS[name])) {
      const input = make("input", make("td", line), { name: key, ariaLabel: `${heading}, row ${at + 1}` });
      Object.assign(input, key === "depot" ? { type: "checkbox", checked: row.depot === "yes" } : { value: row[key] || "" });
      input.oninput = () => {
        row[key] = key === "depot" ? (input.checked ? "yes" : "") : input.value;
        changed();
      };
    }
    make("button", make("td", line), { textContent: "×", ariaLabel: `Remove row ${at + 1}` }).onclick = () => {
      rows.splice(rows.indexOf(row), 1);
      drawRows(box, name, rows, changed);
      changed();
    };
  }
  if (rows.length > MOST_ROWS) make("small", box, { textContent: `The last ${MOST_ROWS} of ${rows.length} rows.` });
}

export function drawTravel(box, places, pairs) {
  box.replaceChildren();
  const names = [...new Set([...places.map((row) => row.place?.trim()), ...pairs.flatMap((pair) => [pair.from, pair.to])])].filter(Boolean);
  if (!names.length || names.length > MOST_PLACES) {
    const textContent = names.length ? `${pairs.length} times between ${names.length} places.` : "Name the places first.";
    return make("small", box, { textContent });
  }
  const table = tableIn(box, ["", ...names]);
  for (const from of names) {
    const line = make("tr", table);
    make("th", line, { textContent: from });
    for (const to of names) {
      const pair = pairs.find((one) => one.from === from && one.to === to) || { from, to, minutes: "" };
      const input = make("input", make("td", line), { value: pair.minutes, disabled: from === to, ariaLabel: `${from} to ${to}` });
      input.oninput = () => {
        pair.minutes = input.value;
        if (pairs.includes(pair)) pairs.splice(pairs.indexOf(pair), 1);
        if (pair.minutes) pairs.push(pair);
      };
    }
  }
}
