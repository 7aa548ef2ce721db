// Drawing curves, bars and matrices. Users' words go in only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#17324d", ACCENT = "#d55e00", BAND = "#c9dbea";
const SVG = document.getElementById("map").namespaceURI;

function unpack(values) {
  if (typeof values !== "string") return values;
  return new Float32Array(Uint8Array.from(atob(values), own => own.charCodeAt(0)).buffer);
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(own => own || own === 0));
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);

function number(value, digits = 3) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(digits));
  return (size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : `${rounded}`).replace(/^-/, "−");
}

// Enough digits to tell apart values that lie this far apart.
const digitsFor = (size, gap) => Math.min(7, 3 + Math.max(0, Math.floor(Math.log10(size / gap) || 0)));

function extent(arrays) {
  let low = Infinity, high = -Infinity;
  for (const values of arrays) for (const own of values ?? []) [low, high] = [Math.min(low, own), Math.max(high, own)];
  return [low, high];
}

function quantile(values, share) {
  return Float32Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

function shade(share) {
  return `hsl(${265 - 215 * share} 65% ${28 + 24 * share}%)`;
}

function hue(code, count) {
  if (count <= data.palette.length) return data.palette[code];
  return `hsl(${(360 * code / count + 205) % 360} ${[75, 60, 90][code % 3]}% ${[42, 66, 28][code % 3]}%)`;
}

function swatch(color, words, kind = "") {
  return html("span", {}, html("span", { class: `swatch ${kind}`, style: `background: ${color}` }), words);
}

function roundTicks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(own => own * power >= rough), ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high && ticks.length < 20; k++) ticks.push([k * step, number(k * step, 7)]);
  return ticks;
}

function drawLines(chart, series, width) {
  const grid = unpack(chart.grid), places = unpack(chart.places), height = Math.min(300, 0.55 * width + 40);
  const dots = series.map(own => chart.trimmed ? [0.02, 0.98].map(share => quantile(own.dots, share)) : own.dots);
  let [low, high] = extent([...series.flatMap(own => [own.values, own.low, own.high]), ...dots]);
  const pad = (high - low) / 25 || Math.abs(high) / 10 || 1, [first, last] = extent([grid]);
  [low, high] = [low - pad, high + pad];
  const levels = roundTicks(low, high, 5), left = 12 + 7 * Math.max(...levels.map(own => own[1].length));
  const x = value => (left + (value - first) / (last - first || 1) * (width - left - 8)).toFixed(1);
  const y = value => (20 + (high - value) / (high - low) * (height - 58)).toFixed(1);
  const points = values => [...values].map((own, k) => `${x(grid[k])},${y(own)}`);
  const ticks = (chart.ticks ?? roundTicks(first, last, width / 80))
    .filter((own, k, all) => !chart.ticks || width > 560 || own[1].length < 7 || k % (all.length - 1) === 0);
  const anchor = place => x(place) > width - 30 ? "end" : x(place) < left + 10 && chart.ticks ? "start" : "middle";
  const spots = own => [...own.dots].map((dot, k) => dot < low || dot > high ? "" : `M${x((own.places ?? places)[k])},${y(dot)}h0`);
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" },
    levels.flatMap(([level, words]) => [
      svg("path", { d: `M${left},${y(level)}H${width}`, stroke: "#e6ebf0" }),
      svg("text", { x: left - 6, y: y(level), dy: 4, "text-anchor": "end" }, words),
    ]),
    ticks.map(([place, words]) => svg("text", { x: x(place), y: height - 22, "text-anchor": anchor(place) }, words.slice(0, 24))),
    svg("text", { x: 0, y: 12 }, chart.up),
    svg("text", { x: (width + left) / 2, y: height - 4, "text-anchor": "middle" }, chart.across),
    series.map(own => own.low && svg("polygon", { points: [...points(own.low), ...points(own.high).reverse()].join(" "), fill: own.bandColor })),
    series.map(own => own.dots && svg("path", { d: spots(own).join(""), stroke: own.color, "stroke-width": 4, "stroke-linecap": "round", opacity: own.opacity ?? 0.3 })),
    [...series].reverse().map(own => svg("polyline", { points: points(own.values).join(" "), fill: "none", stroke: own.color, "stroke-width": 2 })),
  );
}

// Each series holds the first coordinates of its points, and then the second.
function drawPoints(chart, series, width) {
  const halves = series.map(own => [own.values.subarray(0, own.values.length / 2), own.values.subarray(own.values.length / 2)]);
  const frame = { ...chart, grid: extent(halves.map(own => own[0])) };
  return drawLines(frame, series.map((own, k) => ({ color: own.color, values: [], places: halves[k][0], dots: halves[k][1], opacity: 0.8 })), width);
}

// On a shared scale, the first series is a bar from 0. Otherwise each row has a scale of its own.
function drawBars(chart, series) {
  const rows = chart.names.map((_, k) => series.flatMap(own => [own.values[k], own.low?.[k], own.high?.[k]]).filter(own => own !== undefined));
  return html("div", {}, chart.names.map((name, k) => {
    const [low, high] = extent(chart.shared ? [[0], ...rows] : [rows[k]]);
    const at = value => high > low ? 1 + 97 * (value - low) / (high - low) : 50;
    const mark = (kind, from, to, color) => html("span", {
      class: kind,
      style: `left: ${at(Math.min(from, to))}%; background: ${color}; ${kind === "dot" ? "" : `width: ${Math.abs(at(to) - at(from))}%`}`,
    });
    const digits = digitsFor(Math.max(high, -low), high - low || high), isBar = chart.shared && (series.length === 1 || chart.lead);
    return html("div", { class: "bar" },
      html("div", { class: "bar-words" }, html("span", {}, name), html("span", {}, series.map(own => number(own.values[k], digits)).join(" | "))),
      html("div", { class: "track" },
        series.map(own => own.low && mark("", own.low[k], own.high[k], own.bandColor)),
        series.map((own, j) => j === 0 && isBar ? mark("amount", 0, own.values[k], own.color)
          : mark(j > 0 && chart.lead ? "" : "dot", own.values[k], own.values[k], own.color)),
      ));
  }));
}

function drawMatrices(chart, series) {
  const size = chart.nodes.length, ends = series.map(own => quantile(own.values.map(Math.abs), 0.99) || extent([own.values.map(Math.abs)])[1]);
  const most = Math.max(...ends) || 1, pointed = html("p", { class: "remark screen" }, "Point at a cell to name it.");
  const panels = series.map(own => {
    const canvas = html("canvas", { width: size, height: size, role: "img", "aria-label": own.name }), image = new ImageData(size, size);
    own.values.forEach((value, k) => {
      const share = Math.min(1, Math.abs(value) / most), full = value > 0 ? [178, 24, 43] : [33, 102, 172];
      image.data.set([...full.map(part => 255 + share * (part - 255)), 255], 4 * k);
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    canvas.onpointermove = canvas.onpointerdown = event => {
      const [i, j] = [event.offsetY, event.offsetX].map(place => Math.max(0, Math.min(size - 1, Math.floor(place / canvas.clientWidth * size))));
      pointed.textContent = `${chart.nodes[i]} × ${chart.nodes[j]}: ${number(own.values[i * size + j])}`;
    };
    return html("div", {}, canvas, own.name);
  });
  const scale = html("p", { class: "legend" }, number(-most, 2), swatch("linear-gradient(90deg, #2166ac, white, #b2182b)", number(most, 2), "wide"));
  return html("div", {}, html("div", { class: "matrices" }, panels), scale, pointed);
}

// Fill a figure that is on the page, at its present width.
function draw(figure, chart) {
  const series = chart.series.map((own, k, all) => {
    const color = own.color ?? (chart.ordered ? shade(k / (all.length - 1)) : hue(k, all.length));
    const arrays = ["values", "low", "high", "dots"].map(key => [key, unpack(own[key])]);
    return { bandColor: `color-mix(in srgb, ${color} 25%, transparent)`, ...own, ...Object.fromEntries(arrays), color };
  });
  const picture = { lines: drawLines, points: drawPoints, bars: drawBars, matrices: drawMatrices }[chart.kind];
  const banded = series.find(own => own.low);
  figure.replaceChildren(picture(chart, series, figure.clientWidth || 400));
  if (chart.kind !== "matrices") {
    figure.append(html("p", { class: "legend" }, series.map(own => swatch(own.color, own.name)), banded && swatch(banded.bandColor, banded.band)));
  }
  if (chart.remark) figure.append(html("p", { class: "remark" }, chart.remark));
}
