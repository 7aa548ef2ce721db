// The map: its colours, its zoom, and the names on it.

const map = document.getElementById("map"), tip = document.getElementById("tip");
const MOST_NAMED = 12, MOST_IN_LEGEND = 30, MOST_ZOOM = 2000;
// The page draws the deepest first, and the outliers last.
const drawn = [...data.names.keys()].reverse().sort((a, b) => reasons.has(a) - reasons.has(b));
const dots = [], owners = new Map();
[...document.getElementById("dots").children].forEach((dot, k) => { dots[drawn[k]] = dot; owners.set(dot, drawn[k]); });
const spans = [0, 1].map(axis => extent([data.points.map(own => own[axis])]));
const middle = spans.map(([low, high]) => (low + high) / 2);
const view = { centre: middle, zoom: 1, unit: 1, width: 0, height: 0, picked: null };

function placeOf(position) {
  const [x, y] = data.points[position], scale = view.unit * view.zoom;
  return [view.width / 2 + scale * (x - view.centre[0]), view.height / 2 + scale * (y - view.centre[1])];
}
const isInView = ([x, y]) => x > 0 && x < view.width && y > 0 && y < view.height;

function drawMap() {
  view.width = map.parentNode.clientWidth;
  view.height = Math.round(Math.min(520, 0.8 * view.width));
  view.unit = Math.min(...[view.width, view.height].map((room, k) => (room - 40) / (spans[k][1] - spans[k][0] || 1)));
  map.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  map.classList.toggle("zoomed", view.zoom > 1);
  const radius = Math.max(2, Math.min(6, view.width / 12 * Math.sqrt(view.zoom / size)));
  dots.forEach((dot, position) => {
    const [cx, cy] = placeOf(position);
    fill(dot, { cx, cy, r: radius + 2 * reasons.has(position) }, []);
  });
  drawMarks();
}

// Ring the picked dot, above any that cover it. Name it and the outliers, where there is room.
function drawMarks() {
  const marks = [], taken = [];
  for (const position of new Set([view.picked ?? [], data.flagged.slice(0, 200)].flat())) {
    const [x, y] = placeOf(position), whole = data.names[position], isPicked = position === view.picked;
    const name = whole.length > 24 ? `${whole.slice(0, 10)}…${whole.slice(-12)}` : whole;
    const length = 7.5 * name.length + 5 * name.replace(/[ -ɏ]/g, "").length;
    const sides = [x + 14, x - 14 - length].filter(own => own > 0 && own + length < view.width);
    const start = (x > view.width / 2 ? sides[0] : sides.at(-1)) ?? 2;
    const isCovered = taken.some(own => start < own.end && start + length > own.start && Math.abs(y - own.y) < 14);
    if (!isInView([x, y]) || isCovered || taken.length >= MOST_NAMED) continue;
    taken.push({ start, end: start + length, y });
    if (isPicked) {
      marks.push(svg("ellipse", { id: "ring", cx: x, cy: y, rx: 10, ry: 10, fill: "white", stroke: INK, "stroke-width": 3 }));
      marks.push(svg("ellipse", { cx: x, cy: y, rx: 5, ry: 5, fill: dots[position].style.fill }));
    }
    const anchor = start < x - 14 ? { x: start + length, "text-anchor": "end" } : { x: start };
    marks.push(svg("text", { ...anchor, y: y + 4, "font-weight": isPicked ? "bold" : "normal" }, name));
  }
  document.getElementById("marks").replaceChildren(...marks);
}

function showOnMap(position) {
  view.picked = position;
  if (position === null || isInView(placeOf(position))) return drawMarks();
  view.centre = data.points[position];
  drawMap();
}

// Keep one place where it is: the pointer's, the picked dot's, or the middle.
function zoom(factor, place = view.picked === null ? [view.width / 2, view.height / 2] : placeOf(view.picked)) {
  const next = Math.max(1, Math.min(MOST_ZOOM, view.zoom * factor));
  const shift = (1 / view.zoom - 1 / next) / view.unit, half = [view.width / 2, view.height / 2];
  view.centre = next === 1 ? middle : view.centre.map((own, k) => own + shift * (place[k] - half[k]));
  view.zoom = next;
  drawMap();
}

function move(steps) {
  if (view.zoom > 1) view.centre = view.centre.map((own, k) => own + steps[k] / view.unit / view.zoom);
  drawMap();
}

// Numbers are shaded by their rank, so that one far value does not make the others alike.
function colorMap(column) {
  const counts = column.levels.map(() => 0), count = column.levels.length;
  for (const code of column.codes) if (code >= 0) counts[code]++;
  const total = counts.reduce((a, b) => a + b);
  let below = 0;
  const colors = counts.map((own, code) => column.ends ? shade(((below += own) - own / 2) / total) : hue(code, count));
  dots.forEach((dot, position) => { dot.style.fill = colors[column.codes[position]] ?? "#ccc"; });
  const ramp = `linear-gradient(90deg, ${[0, 0.25, 0.5, 0.75, 1].map(shade)})`;
  const entries = column.ends ? [html("span", {}, column.ends[0], swatch(ramp, column.ends[1], "wide"))]
    : [html("span", {}, `${column.name}:`), ...column.levels.slice(0, MOST_IN_LEGEND).map((own, code) => swatch(colors[code], own))];
  if (!column.ends && count > MOST_IN_LEGEND) entries.push(html("span", {}, `and ${count - MOST_IN_LEGEND} more`));
  if (total < size) entries.push(swatch("#ccc", "missing"));
  document.getElementById("legend").replaceChildren(...entries);
  drawMarks();
}

function pointerPlace(event) {
  const box = map.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

// The nearest dot within a finger's width, even if others cover it.
function pointedAt(event) {
  const [x, y] = pointerPlace(event);
  let best = owners.get(event.target) ?? null, reach = 22;
  for (const position of drawn) {
    const [dotX, dotY] = placeOf(position), gap = Math.hypot(dotX - x, dotY - y);
    if (gap <= reach) [best, reach] = [position, gap];
  }
  return best;
}

function listenToMap(pick) {
  let last = null, dragged = 0;
  map.onpointerdown = event => { [last, dragged] = [pointerPlace(event), 0]; };
  map.onpointerleave = map.onpointerup = () => { last = null; tip.hidden = true; };
  map.onpointermove = event => {
    if (last && view.zoom > 1) {
      const now = pointerPlace(event), steps = last.map((own, k) => own - now[k]);
      [last, dragged] = [now, dragged + Math.hypot(...steps)];
      return move(steps);
    }
    const position = pointedAt(event);
    tip.hidden = position === null;
    tip.textContent = data.names[position] ?? "";
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY - 28}px`;
  };
  map.onclick = event => {
    const position = dragged < 5 ? pointedAt(event) : null;
    if (position !== null) pick(position);
  };
  map.ondblclick = event => zoom(2, pointerPlace(event));
  map.addEventListener("wheel", event => {  // until the map has the focus, the wheel scrolls the page
    if (!event.ctrlKey && document.activeElement !== map) return;
    event.preventDefault();
    zoom(Math.exp(-event.deltaY / 300), pointerPlace(event));
  }, { passive: false });
  map.onkeydown = event => {
    const steps = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || (!steps && factor === undefined)) return;
    event.preventDefault();
    steps ? move(steps) : zoom(factor);
  };
  for (const [name, factor] of [["in", 2], ["out", 0.5], ["reset", 0]]) {
    document.getElementById(`zoom-${name}`).onclick = () => zoom(factor);
  }
}
