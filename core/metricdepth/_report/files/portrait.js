// One object, beside the typical one of its peers and the range of their central half.

const size = data.names.length, gaps = unpack(data.gaps);
const reasons = new Map(data.flagged.map((position, k) => [position, data.reasons[k]]));
for (const form of [data.curves, data.matrices, data.bars]) {
  for (const key of ["values", "bands", "chosen"]) if (form?.[key]) form[key] = unpack(form[key]);
}

// One of `count` rows of equal length.
function rowOf(values, position, count) {
  const length = values.length / count;
  return [...values.slice(position * length, (position + 1) * length)];
}

const peersOf = position => data.peers[data.owners[position]];
const typicalName = position => `typical: ${data.names[peersOf(position).typical]}`;

function curvesFigure(position) {
  const { grid, values, bands, across, up, remark } = data.curves;
  const band = rowOf(bands, data.owners[position], data.peers.length);
  const line = (row, name, color) => ({ x: grid, y: rowOf(values, row, size), name: literal(name), mode: "lines", line: { color } });
  const central = {
    x: [...grid, ...[...grid].reverse()], y: [...rowOf(band, 0, 2), ...rowOf(band, 1, 2).reverse()],
    name: "central half", mode: "none", fill: "toself", fillcolor: BAND, hoverinfo: "skip",
  };
  const traces = [central, line(peersOf(position).typical, typicalName(position), INK), line(position, data.names[position], ACCENT)];
  return { title: `${data.names[position]} as a curve. ${remark}`, data: traces, layout: { xaxis: across, yaxis: up } };
}

// An object that is a single point is shown among all the others.
function pointsFigure(position) {
  const { values, across, up } = data.clouds;
  const dots = (rows, name, color, markerSize) => {
    const clouds = rows.map(row => unpack(values[row]));
    const [x, y] = [0, 1].map(axis => clouds.flatMap(cloud => rowOf(cloud, axis, 2)));
    return { x, y, name: literal(name), mode: "markers", marker: { color, size: markerSize } };
  };
  const isSingle = unpack(values[position]).length === 2, markerSize = isSingle ? 11 : 6;
  const own = dots([position], data.names[position], ACCENT, markerSize);
  const traces = [dots([peersOf(position).typical], typicalName(position), INK, markerSize), own];
  let title = `${data.names[position]} as points`;
  if (isSingle) {
    traces.unshift(dots([...values.keys()], "all", BAND, 6));
    title = `${data.names[position]} at ${up} ${number(own.y[0], 7)}, ${across} ${number(own.x[0], 7)}`;
  }
  const layout = { xaxis: { title: { text: literal(across) } }, yaxis: { title: { text: literal(up) }, scaleanchor: "x" } };
  return { title, data: traces, layout };
}

function matrixFigures(position) {
  const { values, nodes, remark } = data.matrices, names = nodes.map(literal);
  const own = rowOf(values, position, size), typical = rowOf(values, peersOf(position).typical, size);
  const heatMap = (title, entries) => ({
    title,
    data: [{
      type: "heatmap", z: names.map((_, row) => rowOf(entries, row, names.length)), x: names, y: names,
      colorscale: [[0, "#2166ac"], [0.5, "#ffffff"], [1, "#b2182b"]], zmid: 0, colorbar: { thickness: 10 },
    }],
    layout: {
      height: 290,
      xaxis: { type: "category", constrain: "domain" },
      yaxis: { type: "category", autorange: "reversed", scaleanchor: "x" },
    },
  });
  return [
    heatMap(`${data.names[position]}. ${remark}`, own),
    heatMap(`Its difference from ${typicalName(position)}`, own.map((value, k) => value - typical[k])),
  ];
}

// Unless the parts share a scale, each row is stretched to the same width.
function barsFigure(position, names, [own, typical, low, high], isShared, remark) {
  const rows = [...names.keys()];
  const ends = rows.map(k => [Math.min(own[k], typical[k], low[k]), Math.max(own[k], typical[k], high[k])]);
  const placed = values => isShared ? values : rows.map(k => (values[k] - ends[k][0]) / (ends[k][1] - ends[k][0] || 1));
  const marks = (values, name, marker) => ({
    x: placed(values), y: rows, customdata: values, name: literal(name), mode: "markers", marker, hovertemplate: "%{customdata:.5~g}",
  });
  const central = {
    type: "bar", orientation: "h", y: rows, base: placed(low), x: placed(high).map((end, k) => end - placed(low)[k]),
    width: 0.3, name: "central half", marker: { color: BAND }, hoverinfo: "skip",
  };
  const annotations = rows.map(k => {
    const ratio = Math.abs(own[k]) / (ends[k][1] - ends[k][0] || Infinity);
    const digits = Math.min(7, 3 + Math.max(0, Math.floor(Math.log10(ratio))));
    const name = names[k].length > 34 ? `${names[k].slice(0, 15)}…${names[k].slice(-18)}` : names[k];
    const text = `${literal(name)}: ${number(own[k], digits)} (typical ${number(typical[k], digits)})`;
    return { text, xref: "paper", x: 0, xanchor: "left", y: k, yshift: 15, showarrow: false };
  });
  return {
    title: `${data.names[position]} beside the typical one. ${remark}`,
    data: [
      central,
      marks(typical, typicalName(position), { color: INK, symbol: "line-ns-open", size: 12 }),
      marks(own, data.names[position], { color: ACCENT, size: 10 }),
    ],
    layout: {
      height: 80 + 38 * names.length, annotations,
      xaxis: isShared ? { zeroline: false } : { visible: false, range: [-0.03, 1.03] },
      yaxis: { visible: false, range: [names.length - 0.6, -0.8] },
    },
  };
}

function figuresOf(position) {
  const figures = [];
  if (data.curves) figures.push(curvesFigure(position));
  if (data.clouds) figures.push(pointsFigure(position));
  if (data.matrices) figures.push(...matrixFigures(position));
  if (data.bars) {
    const { chosen, values, shared, remark } = data.bars, rows = rowOf(values, position, size);
    const names = rowOf(chosen, position, size).map(code => data.bars.names[code]);
    figures.push(barsFigure(position, names, [0, 1, 2, 3].map(k => rowOf(rows, k, 4)), shared, remark));
  }
  if (!figures.length && !data.texts) {
    const distances = [[gaps[position]], [0], [0], [peersOf(position).reach]];
    const figure = barsFigure(position, ["distance from the typical one"], distances, true, "");
    figures.push({ ...figure, title: `The distance of ${data.names[position]}` });
  }
  return figures;
}

// A piece of a text is [what, words], where what is "same", "new" or "lost".
function textsOf(position) {
  const typical = peersOf(position).typical, tags = { same: "span", new: "mark", lost: "del" };
  const own = element("pre", ...data.texts[position].map(([what, words]) => element(tags[what], words)));
  if (position === typical) return [own];
  const usual = data.texts[typical].filter(([what]) => what !== "lost").map(([, words]) => words);
  return [
    element("p", "What the typical one lacks is marked, and what this one lacks is struck out."), own,
    element("p", `The ${typicalName(position)}`), element("pre", ...usual),
  ];
}

function portray(box, position) {
  const peers = peersOf(position), reason = reasons.get(position);
  const rank = `Rank ${data.ranks[position].toLocaleString("en")} of ${data.count.toLocaleString("en")}`;
  const verdict = reasons.has(position) ? `an outlier${reason ? `: ${reason}` : ""}` : "not an outlier";
  const among = peers.words && ` among those with ${peers.words}`;
  const place = position === peers.typical ? `It is the typical one${among}.`
    : `It lies ${number(gaps[position])} from the typical one${among}; the central half lie within ${number(peers.reach)}.`;
  const cells = data.columns.flatMap(column => [element("dt", column.name), element("dd", column.levels[column.codes[position]] ?? "missing")]);
  clear(box);
  box.append(element("h3", data.names[position]), element("p", `${rank}; ${verdict}.`), element("p", place), element("dl", ...cells));
  if (data.texts) box.append(...textsOf(position));
  for (const figure of figuresOf(position)) show(box.appendChild(element("figure")), figure);
}
