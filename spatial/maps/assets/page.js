// The page around a map: headline, table of rounds, stop list and problems. All text is set as text.
//
// data: { title, lines, figures: [[value, label]], noun, columns, streets: [path], links: [path], credit, tiles, servedOnly, legend,
//   closed: [path], locked: [path], changed: [path], streetNames: [[name, path]], parts: [[name, color]], searchable,
//   rounds: [{ label, carrier, color, centre, ground: [[ring]], area: [path], route: path, bar, parts: [minutes], cells,
//     stops: [[at, major, title, detail]], mode, flags: [text], about }],
//   wide, homes: [{ at, round, color, title, detail }], lists: [{ title, open, marks: [{ at, late, title, detail }] }],
//   depots: [{ at, used, proposed, title, detail }], problems: [{ at, serious, title, detail }],
//   tables: [{ title, open, columns, rows }], names: [[at, text]], timeline: see timeline.js }
function roundsmanPage(map, data) {
  const LISTED_PROBLEMS = 300;
  const FOUND = 6;
  const { homes = [], lists = [] } = data;
  let chosen = null;

  function make(tag, className, parent, text) {
    const element = L.DomUtil.create(tag, className, parent);
    if (text !== undefined) element.textContent = text;
    return element;
  }

  function onActivate(element, action) {
    element.tabIndex = 0;
    element.addEventListener("click", action);
    element.addEventListener("keydown", (event) => event.key === "Enter" && action());
  }

  function popUp(marks) {
    const box = make("div", "rm-popup");
    for (const mark of marks.slice(0, 6)) {
      make("b", "", box, mark.title);
      make("p", "", box, mark.detail);
    }
    if (marks.length > 6) make("p", "", box, `and ${marks.length - 6} more: zoom in`);
    L.popup().setLatLng(marks[0].at).setContent(box).openOn(map);
  }

  function listMarks(parent, marks) {
    for (const mark of marks) {
      const item = make("li", mark.major ? "rm-major" : mark.serious || mark.late ? "rm-serious" : "", parent);
      make("b", "", item, mark.title);
      make("span", "", item, mark.detail);
      if (!mark.at) continue;
      onActivate(item, () => {
        map.setView(mark.at, Math.max(map.getZoom(), 18), { animate: false });
        popUp([mark]);
      });
    }
  }

  function scene() {
    const zoom = map.getZoom();
    const view = map.getBounds();
    const near = data.rounds.filter((round) => round.bounds.isValid() && round.bounds.intersects(view));
    const moment = timeline && timeline.moment();
    const rounds = chosen ? [chosen] : (near.length <= 80 || timeline) && !moment && !data.changed ? near : [];
    const close = Boolean(chosen) || zoom >= 17.5;
    const hasArea = (round) => round.area.length > 0;
    for (const round of rounds) for (const stop of round.stops) stop.numbered = close;
    return {
      routes: rounds.map((round) => ({ path: round.route, atKerb: round.atKerb, driven: round.driven, color: round.color, strong: close || (!hasArea(round) && near.length <= 12), arrows: near.length <= 30 || close })),
      stops: rounds.filter((round) => close || zoom >= 16.5 || !hasArea(round)).flatMap((round) => round.stops).filter((stop) => stop.at),
      names: zoom >= 15.5 ? data.streetNames || [] : [],
      movers: moment ? moment.movers.filter((mover) => !chosen || mover.round === chosen) : [],
      calls: moment ? moment.calls : [],
      depots: data.depots.filter((depot) => depot.at && (!chosen || timeline) && !data.changed && (timeline || (depot.used ? near.length <= 80 : zoom >= 16))),
      homes: homes.filter((home) => (chosen ? home.round === chosen.label : near.length <= 80)),
      late: lists.flatMap((list) => list.marks).filter((mark) => mark.late && mark.at && (!chosen || mark.round === chosen.label)),
      problems: data.problems.filter((problem) => problem.at && !moment && (problem.serious || repairs.open)),
    };
  }

  function choose(round) {
    chosen = round === chosen ? null : round;
    for (const other of data.rounds) {
      const faded = chosen && other !== chosen;
      other.row.classList.toggle("rm-chosen", other === chosen);
      other.row.classList.toggle("rm-faded", Boolean(faded));
      styleArea(other);
    }
    if (timeline) timeline.choose(chosen);
    showAll.hidden = stopBox.hidden = !chosen;
    stopList.replaceChildren();
    if (chosen) {
      stopHeading.textContent = `${data.noun} ${chosen.label}`;
      stopNote.textContent = chosen.about || "";
      stopNote.hidden = !chosen.about;
      stopBox.hidden = !chosen.stops.length;
      listMarks(stopList, chosen.stops);
      chosen.row.scrollIntoView({ block: "nearest" });
    }
    map.closePopup();
    const bounds = chosen && chosen.bounds.isValid() ? chosen.bounds : everything;
    map.fitBounds(bounds, { padding: [24, 24], maxZoom: 19, animate: false });
    restyle();
    overlay.draw();
  }

  // A district is its streets, over the pale ground that it covers.
  function styleArea(round) {
    const zoom = map.getZoom();
    const isOther = chosen && round !== chosen;
    const underRoute = round.route.length && (chosen || data.changed || (zoom >= 15 && data.rounds.length <= 80));
    const weight = underRoute ? 1.4 : Math.max(1.2, Math.min(4, zoom - 12.5));
    round.lines.setStyle(isOther ? { color: "#c3c8d0", weight: 1, opacity: 1 } : { color: round.color, weight, opacity: underRoute ? 0.4 : 0.9 });
    round.band.setStyle({ fillColor: round.color, fillOpacity: isOther ? 0 : chosen ? 0.09 : 0.16, color: "#fff", weight: 1.5 });
  }

  function addRound(round, body) {
    round.stops = round.stops.map(([at, major, title, detail], place) => (
      { at, major, text: title, title: `${place + 1}. ${title}`, detail, number: place + 1, color: round.color }
    ));
    round.bounds = L.latLngBounds([...round.area.flat(), ...round.route, ...homes.filter((home) => home.round === round.label).map((home) => home.at)]);
    round.band = L.polygon(round.ground || [], { interactive: false }).addTo(map).bringToBack();
    round.lines = L.polyline(round.area, { interactive: false }).addTo(map);
    const label = make("span", "", null, round.label);
    label.style.background = round.color;
    if (round.carrier) make("small", "", label, round.carrier);
    else if (round.vacant) make("small", "rm-flag", label, "vacant");
    round.badge = L.marker(round.centre || [0, 0], { icon: L.divIcon({ className: "rm-badge", html: label, iconSize: null }) });
    round.badge.on("click", () => choose(round)).addTo(map);
    round.row = make("tr", "", body);
    const first = make("td", "", round.row);
    make("span", "rm-chip", first, round.label).style.background = round.color;
    if (round.mode) make("small", "rm-mode", first, round.mode);
    if (round.carrier) make("small", "rm-carrier", first, round.carrier).title = round.carrier;
    for (const flag of round.flags || []) make("small", "rm-flag", first, flag);
    const [day, ...others] = round.cells;
    const cell = make("td", "rm-day", round.row);
    make("span", "", cell, day);
    const bar = make("div", "rm-bar", cell);
    const parts = round.parts && round.parts.length ? round.parts : [1];
    const total = parts.reduce((sum, minutes) => sum + minutes) || 1;
    parts.forEach((minutes, at) => {
      const [name, color] = parts === round.parts ? data.parts[at] : ["", round.color];
      const part = make("i", "", bar);
      Object.assign(part.style, { width: `${(Math.min(100, 100 * round.bar) * minutes) / total}%`, background: color });
      if (name) part.title = `${Math.round(minutes)} min ${name}`;
    });
    cell.classList.toggle("rm-over", round.bar > 1.0001);
    for (const text of others) make("td", "", round.row, text);
    onActivate(round.row, () => choose(round));
  }

  function addProblems(problems, heading, open) {
    const box = make("details", "rm-problems", panel);
    Object.assign(box, { open, hidden: !problems.length });
    make("summary", "", box, `${heading} (${problems.length.toLocaleString("en")})`);
    listMarks(make("ul", "rm-list", box), problems.slice(0, LISTED_PROBLEMS));
    if (problems.length > LISTED_PROBLEMS) make("p", "rm-note", box, "The rest are on the map, and in the problems layer.");
    box.addEventListener("toggle", () => overlay.draw());
    return box;
  }

  // Every word must begin a word of the address, the name or the id. A number must be whole, and whole words rank first.
  function addSearch() {
    const wordsOf = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu) || [];
    const box = Object.assign(make("input", "rm-find", panel), { type: "search", placeholder: "Find an address, name or id" });
    box.setAttribute("aria-label", box.placeholder);
    const results = make("ul", "rm-list rm-found", panel);
    let marks = null;
    box.addEventListener("input", () => {
      marks ||= [
        ...data.rounds.flatMap((round) => round.stops.map((stop) => (
          { ...stop, detail: `${data.noun} ${round.label} · ${stop.detail}`, words: wordsOf(`${stop.text} ${stop.detail.split(" · ").pop()}`) }
        ))),
        ...homes.map((home) => ({ ...home, words: wordsOf(home.title) })),
        ...(data.people || []).map(([at, title, detail]) => ({ at, title, detail, words: wordsOf(title) })),
        ...data.problems.filter((problem) => problem.serious).map((problem) => ({ ...problem, words: wordsOf(`${problem.title} ${problem.address}`) })),
        ...(data.streetNames || []).map(([title, path]) => ({ at: path[path.length >> 1], title, detail: "Street", words: wordsOf(title) })),
      ];
      const wanted = wordsOf(box.value);
      const fits = (word, own) => own.startsWith(word) && !(/^\d+$/.test(word) && /^\d/.test(own.slice(word.length)));
      const found = wanted.length ? marks.filter((mark) => wanted.every((word) => mark.words.some((own) => fits(word, own)))) : [];
      const wholeWords = (mark) => wanted.filter((word) => mark.words.includes(word)).length;
      found.sort((one, other) => wholeWords(other) - wholeWords(one));
      results.replaceChildren();
      listMarks(results, found.slice(0, FOUND));
      if (wanted.length && !found.length) make("li", "rm-note", results, "Nothing found.");
      if (found.length > FOUND) make("li", "rm-note", results, `and ${found.length - FOUND} more`);
    });
    box.addEventListener("keydown", (event) => event.key === "Enter" && results.firstChild && results.firstChild.click());
  }

  function addTable({ title, open, columns, rows }) {
    const box = make("details", "rm-problems", panel);
    box.open = open;
    make("summary", "", box, title);
    const grid = make("table", "rm-table", make("div", "rm-scroll", box));
    for (const [at, cells] of [columns, ...rows].entries()) {
      const line = make("tr", "", grid);
      for (const cell of cells) {
        const parts = cell.split(/(?<=\+)/); // a policy's name may wrap after each
        make(at ? "td" : "th", "", line).append(...parts.flatMap((part) => [part, document.createElement("wbr")]));
      }
    }
  }

  document.title = data.title;
  document.documentElement.lang = "en";
  document.body.classList.add("rm-page");
  const panel = make("aside", "rm-panel");
  panel.classList.toggle("rm-wide", Boolean(data.wide));
  document.body.prepend(panel);
  make("h1", "", panel, data.title);
  const figures = make("div", "rm-figures", panel);
  for (const [value, label] of data.figures) {
    const figure = make("div", "", figures);
    make("b", "", figure, value);
    make("span", "", figure, label);
  }
  for (const line of data.lines) make("p", "rm-note", panel, line);
  if (data.searchable) addSearch();
  for (const extra of data.tables || []) addTable(extra);
  const table = make("table", "rm-rounds", make("div", "rm-scroll", panel));
  const head = make("tr", "", make("thead", "", table));
  for (const column of [data.noun, ...data.columns]) make("th", "", head, column);
  const partKeys = make("p", "rm-note rm-parts", panel);
  for (const [name, color] of data.parts || []) make("span", "", partKeys, name).style.borderColor = color;
  const hint = make("p", "rm-note", panel, `Click a ${data.noun.toLowerCase()} to see it alone. `);
  const showAll = make("button", "", hint, "Show all");
  showAll.addEventListener("click", () => choose(null));
  const stopBox = make("section", "rm-stops", panel);
  const stopHeading = make("h2", "", stopBox);
  const stopNote = make("p", "rm-about", stopBox);
  const stopList = make("ul", "rm-list", stopBox);
  for (const list of lists) addProblems(list.marks, list.title, list.open);
  addProblems(data.problems.filter((problem) => problem.serious), "Not served", true);
  const repairs = addProblems(data.problems.filter((problem) => !problem.serious), "Repairs and notes", false);

  const legend = L.control({ position: "topright" });
  legend.onAdd = () => {
    const box = make("div", "rm-legend");
    for (const [kind, text] of data.legend) {
      const entry = make("div", "", box);
      make("i", `rm-key-${kind}`, entry);
      make("span", "", entry, text);
    }
    return box;
  };
  if (data.legend.length) legend.addTo(map);
  map.attributionControl.setPrefix("Roundsman, drawn with Leaflet");
  if (data.credit) map.attributionControl.addAttribution(make("span", "", null, data.credit).innerHTML);

  const positions = data.rounds.flatMap((round) => [...round.area.flat(), ...round.route]).concat(homes.map((home) => home.at));
  document.body.classList.toggle("rm-unmapped", !positions.length);
  const timeline = data.timeline && roundsmanTimeline(data, make, choose, () => (restyle(), overlay.draw()));
  map.invalidateSize();
  const everything = L.latLngBounds(positions.length ? positions : [[0, 0]]);
  map.fitBounds(everything, { animate: false });
  if (data.servedOnly && location.protocol === "file:") panel.insertBefore(make("p", "rm-note", null, data.servedOnly), panel.children[1]);
  else if (data.tiles) L.tileLayer(data.tiles, { opacity: 0.55, maxNativeZoom: 19, maxZoom: 21, referrerPolicy: "origin" }).addTo(map);
  L.polyline(data.streets, { color: "#d3d7de", weight: 1, interactive: false }).addTo(map);
  L.polyline(data.links || [], { color: "#1f2937", weight: 3, dashArray: "1 5", interactive: false }).addTo(map);
  const body = make("tbody", "", table);
  for (const round of data.rounds) addRound(round, body);
  for (const [kind, style] of Object.entries({
    changed: { color: "#111827", weight: 4 },
    locked: { color: "#1f2937", weight: 9, opacity: 0.5, dashArray: "2 6", lineCap: "butt" },
    closed: { color: "#c81e1e", weight: 5, dashArray: "7 5", lineCap: "butt" },
  })) L.polyline(data[kind] || [], { ...style, interactive: false }).addTo(map);
  for (const [at, name] of data.names || []) {
    const icon = L.divIcon({ className: "rm-name", html: make("span", "", null, name), iconSize: null });
    L.marker(at, { icon, interactive: false, keyboard: false }).addTo(map);
  }
  const overlay = roundsmanOverlay(map, scene);

  const spanOf = ({ bounds }) => map.project(bounds.getNorthEast()).distanceTo(map.project(bounds.getSouthWest()));

  // In a city, numbers appear as the view closes in.
  function restyle() {
    for (const round of data.rounds) {
      styleArea(round);
      const isCrowded = timeline ? data.rounds.length > 20 || timeline.moment() : data.rounds.length > 80 && spanOf(round) < 80;
      round.badge.getElement().hidden = Boolean(chosen || isCrowded || !round.centre);
    }
  }
  map.on("zoomend", restyle);
  map.on("click", (event) => {
    const marks = overlay.marksAt(event.containerPoint);
    if (marks.length) popUp(marks);
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && chosen && choose(null));
  choose(null);
}
