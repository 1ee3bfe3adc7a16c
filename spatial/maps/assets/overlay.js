// Routes, arrows and numbered stops, drawn on one canvas so that a city's worth stays quick.
// `scene()` returns what to draw: { routes: [{ path, color, strong, atKerb, driven: [path] }], stops: [...], depots: [...], problems: [...],
// homes: [...], late: [...], movers: [...], calls: [...], names: [[name, path]] }.
function roundsmanOverlay(map, scene) {
  const INK = "#1f2937";
  const canvas = L.DomUtil.create("canvas", "rm-overlay leaflet-zoom-hide", map.createPane("overlay-marks"));
  map.getPane("overlay-marks").style.zIndex = 450;
  const pen = canvas.getContext("2d");
  let targets = [];
  let taken = new Map();

  const pixel = (at) => map.project(at).subtract(map.getPixelBounds().min);
  const inView = (p, size) => p.x > -20 && p.y > -20 && p.x < size.x + 20 && p.y < size.y + 20;

  const cellOf = (p, right = 0, down = 0) => `${Math.floor(p.x / 30) + right},${Math.floor(p.y / 30) + down}`;

  function isFree(p, radius) {
    const near = [-1, 0, 1].flatMap((right) => [-1, 0, 1].flatMap((down) => taken.get(cellOf(p, right, down)) || []));
    return !near.some(([q, other]) => p.distanceTo(q) < radius + other);
  }

  // Reserves a spot unless another mark is too close.
  function claim(p, radius, force) {
    if (!force && !isFree(p, radius)) return false;
    taken.set(cellOf(p), [...(taken.get(cellOf(p)) || []), [p, radius]]);
    return true;
  }

  function paint(fill, stroke, width) {
    pen.fillStyle = fill;
    pen.fill();
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.stroke();
  }

  function dot(p, radius, fill, stroke, width) {
    pen.beginPath();
    pen.arc(p.x, p.y, radius, 0, 2 * Math.PI);
    paint(fill, stroke, width);
  }

  function square(p, half, fill, stroke, width) {
    pen.beginPath();
    pen.rect(p.x - half, p.y - half, 2 * half, 2 * half);
    paint(fill, stroke, width);
  }

  function house(p, half, fill, stroke) {
    pen.beginPath();
    for (const [right, down] of [[-1, 1], [1, 1], [1, -0.3], [0, -1.4], [-1, -0.3]]) pen.lineTo(p.x + half * right, p.y + half * down);
    pen.closePath();
    paint(fill, stroke, 1.5);
  }

  function write(p, text, color) {
    pen.font = `600 ${String(text).length > 2 ? 9 : 10}px system-ui, sans-serif`;
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    pen.fillStyle = color;
    pen.fillText(text, p.x, p.y + 0.5);
  }

  // Unless it is drawn at the kerb already, each leg keeps to its right, so a street walked both ways shows as two lines.
  function legsOf(route) {
    const keep = route.strong && !route.atKerb ? 2.4 : 0;
    const points = route.path.map(pixel).filter((p, at, all) => !at || p.distanceTo(all[at - 1]) > 0.01);
    return points.slice(1).map((to, at) => {
      const length = to.distanceTo(points[at]);
      const along = to.subtract(points[at]).divideBy(length);
      const right = L.point(-along.y * keep, along.x * keep);
      return { from: points[at].add(right), to: to.add(right), along, length };
    });
  }

  function drawLine(route, legs) {
    pen.beginPath();
    for (const leg of legs) {
      pen.lineTo(leg.from.x, leg.from.y);
      pen.lineTo(leg.to.x, leg.to.y);
    }
    pen.lineJoin = "round";
    pen.strokeStyle = route.color;
    pen.lineWidth = route.strong ? 2.4 : Math.max(1.1, Math.min(2.4, map.getZoom() - 13.3));
    pen.stroke();
  }

  function drawDriven(route) {
    pen.beginPath();
    for (const path of route.driven || []) path.map(pixel).forEach((p, at) => (at ? pen.lineTo(p.x, p.y) : pen.moveTo(p.x, p.y)));
    pen.setLineDash([6, 4]);
    pen.strokeStyle = INK;
    pen.lineWidth = route.strong ? 2.4 : 1;
    pen.stroke();
    pen.setLineDash([]);
  }

  function drawArrows(route, legs, size) {
    const scale = route.strong ? 6.5 : 5;
    let wait = 20;
    for (const { from, along, length } of legs) {
      for (; wait < length; wait += 14) {
        const p = from.add(along.multiplyBy(wait));
        if (!inView(p, size) || !claim(p, scale)) continue;
        pen.beginPath();
        for (const [ahead, aside] of [[1, 0], [-0.8, 0.8], [-0.35, 0], [-0.8, -0.8]]) {
          pen.lineTo(p.x + scale * (ahead * along.x - aside * along.y), p.y + scale * (ahead * along.y + aside * along.x));
        }
        pen.closePath();
        paint(route.strong ? INK : route.color, "#fff", 0.8);
        wait += route.strong ? 45 : 110;
      }
      wait -= length;
    }
  }

  // A name goes on the longest straight stretch of its street that is in view, if there is room.
  function drawNames(names, size) {
    const [view, screen, written] = [map.getBounds(), L.bounds([0, 0], size), new Set()];
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    for (const entry of names) {
      const [name, path] = entry;
      if (written.has(name) || !(entry.bounds ||= L.latLngBounds(path)).intersects(view)) continue;
      const points = path.map(pixel);
      const stretches = points.slice(1).map((to, at) => L.LineUtil.clipSegment(points[at], to, screen)).filter(Boolean);
      const [from, to] = stretches.sort(([a, b], [c, d]) => c.distanceTo(d) - a.distanceTo(b))[0] || [];
      const width = pen.measureText(name).width;
      if (!from || from.distanceTo(to) < 0.7 * width) continue;
      const along = to.subtract(from).divideBy(from.distanceTo(to) * (to.x < from.x ? -1 : 1));
      const middle = from.add(to).divideBy(2).add(L.point(along.y, -along.x).multiplyBy(Math.min(44, 8 + 2 ** (map.getZoom() - 14))));
      const probes = Array.from({ length: Math.ceil(width / 14) + 1 }, (_, at) => middle.add(along.multiplyBy(14 * at - width / 2)));
      if (!probes.every((p) => isFree(p, 9))) continue;
      for (const p of probes) claim(p, 3, true);
      written.add(name);
      pen.save();
      pen.transform(along.x, along.y, -along.y, along.x, middle.x, middle.y);
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: INK });
      pen.strokeText(name, 0, 0);
      pen.fillText(name, 0, 0);
      pen.restore();
    }
    canvas.dataset.names = written.size;
  }

  function draw() {
    const size = map.getSize();
    const sharpness = window.devicePixelRatio || 1;
    Object.assign(canvas, { width: size.x * sharpness, height: size.y * sharpness });
    Object.assign(canvas.style, { width: size.x + "px", height: size.y + "px" });
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    pen.scale(sharpness, sharpness);
    taken = new Map();
    const { routes, stops, depots, problems, homes, late, movers, calls, names } = scene();
    const shown = (marks) => marks.map((mark) => [mark, pixel(mark.at)]).filter(([, p]) => inView(p, size));
    const [seenStops, seenDepots, seenProblems, seenHomes, seenLate] = [stops, depots, problems, homes, late].map(shown);
    const refills = seenStops.filter(([stop]) => stop.major && stop.numbered && claim(pixel(stop.at), 10));
    drawNames(names, size);
    const numbers = seenStops.filter(([stop, p]) => !stop.major && stop.numbered && claim(p, 15));
    const legs = routes.map(legsOf);

    routes.forEach((route, at) => drawLine(route, legs[at]));
    routes.forEach(drawDriven);
    for (const [stop, p] of seenStops) dot(p, stop.numbered ? 3 : 2, stop.color, "#fff", stop.numbered ? 1 : 0.6);
    routes.forEach((route, at) => route.arrows && drawArrows(route, legs[at], size));
    for (const [depot, p] of seenDepots) {
      if (!depot.used) square(p, 2.5, "#aab1bd", "#fff", 1);
      else square(p, 4.5, depot.proposed ? "#fff" : INK, depot.proposed ? INK : "#fff", depot.proposed ? 2 : 1.2);
    }
    for (const [, p] of seenLate) dot(p, 6, "#fee2e2", "#c81e1e", 2);
    for (const [home, p] of seenHomes) {
      house(p, home.round ? 8 : 5, home.color || "#fff", home.round ? "#fff" : "#5b6472");
      if (home.round) write(p, home.round, "#fff");
    }
    for (const [stop, p] of numbers) {
      dot(p, 9, "#fff", stop.color, 1.6);
      write(p, stop.number, INK);
    }
    for (const [stop, p] of refills) {
      square(p, 9.5, stop.number === 1 ? INK : "#fbbf24", stop.number === 1 ? "#fbbf24" : INK, 1.5);
      write(p, stop.number, stop.number === 1 ? "#fff" : INK);
    }
    for (const [problem, p] of seenProblems) {
      dot(p, problem.serious ? 7 : 4, problem.serious ? "#c81e1e" : "#fff", problem.serious ? "#fff" : "#b7791f", 1.5);
      if (problem.serious) write(p, "!", "#fff");
    }
    for (const [call, p] of shown(calls)) dot(p, 3.5, call.refused ? "#c81e1e" : "#fbbf24", INK, 0.8);
    for (const [{ round }, p] of shown(movers)) {
      dot(p, 9, round.color, "#fff", 1.5);
      write(p, round.label, "#fff");
    }
    targets = [...seenProblems, ...seenLate, ...seenHomes, ...seenDepots, ...seenStops];
    Object.assign(canvas.dataset, { routes: routes.length, homes: seenHomes.length, late: seenLate.length, movers: movers.length, calls: calls.length, numbers: numbers.length + refills.length });
  }

  map.on("moveend resize", draw);
  return {
    draw,
    marksAt: (point) => targets.filter(([, p]) => p.distanceTo(point) < 10).map(([mark]) => mark),
  };
}
