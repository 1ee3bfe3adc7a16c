// Follows the carrier through the round. Ticks are kept on the phone until they are cleared or the round changes.
(() => {
  const PIXELS_A_MM = 5;
  const find = (selector) => document.querySelector(selector);
  const [top, frame, svg] = [".top", ".map", "svg"].map(find);
  const key = `roundsman-${top.dataset.round}`;
  const size = svg.viewBox.baseVal;
  // A face is its row, and the rows of the way that leads to it.
  const faces = [{ rows: [] }];
  for (const row of document.querySelectorAll("tr[data-path]")) {
    const face = faces[faces.length - 1];
    face.rows.push(row);
    if ((face.box = row.querySelector("input"))) faces.push({ rows: [] });
  }
  const ticked = faces.filter((face) => face.box);
  const lastTicked = () => ticked.map((face) => face.box.checked).lastIndexOf(true);
  const pathOf = (some) => some.flatMap((face) => face.rows.map((row) => row.dataset.path + "l.01 0")).join("");
  let isWhole = false;

  function show(scroll) {
    const next = lastTicked() + 1;
    faces.forEach((face, at) => {
      for (const row of face.rows) {
        row.classList.toggle("ticked", Boolean(face.box && face.box.checked));
        row.classList.toggle("next", at === next);
      }
    });
    find("output").textContent = `${ticked.filter((face) => face.box.checked).length} / ${ticked.length}`;
    find(".now").setAttribute("d", pathOf(faces.slice(next, next + 1)));
    find(".later").setAttribute("d", pathOf(faces.slice(next + 1, next + 3)));
    find("#whole").setAttribute("aria-pressed", isWhole);
    const box = find(".now").getBBox();
    const zoom = Math.min(PIXELS_A_MM, frame.clientWidth / (box.width + 12), frame.clientHeight / (box.height + 12));
    Object.assign(svg.style, isWhole ? { width: "", height: "" } : { width: `${size.width * zoom}px`, height: `${size.height * zoom}px` });
    if (!faces[next].rows.length) return;
    frame.scrollTo((box.x + box.width / 2) * zoom - frame.clientWidth / 2, (box.y + box.height / 2) * zoom - frame.clientHeight / 2);
    if (scroll) scrollBy(0, faces[next].rows[0].getBoundingClientRect().top - top.offsetHeight);
  }

  function changed() {
    try {
      localStorage.setItem(key, ticked.map((face) => Number(face.box.checked)).join(""));
    } catch {} // some viewers of attachments keep nothing
    show(true);
  }

  function tick(some, checked) {
    for (const face of some) if (face) face.box.checked = checked;
    changed();
  }

  let kept = "";
  try {
    kept = localStorage.getItem(key) || "";
  } catch {}
  ticked.forEach((face, at) => {
    face.box.checked = kept[at] === "1";
    face.box.addEventListener("change", changed);
  });
  find("#done").addEventListener("click", () => tick([ticked[lastTicked() + 1]], true));
  find("#back").addEventListener("click", () => tick([ticked[lastTicked()]], false));
  find("#again").addEventListener("click", () => tick(ticked, false));
  find("#whole").addEventListener("click", () => ((isWhole = !isWhole), show(false)));
  history.scrollRestoration = "manual";
  show(kept.includes("1"));
})();
