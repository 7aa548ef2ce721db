// One object, beside the typical one of its peers and the band of their central half.

const size = data.names.length, gaps = unpack(data.gaps);
const reasons = new Map(data.flagged.map((own, k) => [own, data.reasons[k]]));
for (const form of [data.curves, data.matrices, data.bars]) {
  for (const key of ["values", "bands", "chosen"]) if (form?.[key]) form[key] = unpack(form[key]);
}

// One of `count` rows of equal length.
function rowOf(values, position, count) {
  const length = values.length / count;
  return values.subarray(position * length, (position + 1) * length);
}

function chartsOf(position) {
  const owner = data.owners[position], peers = data.peers[owner], charts = [];
  const pair = (own, typical, low, high) => [
    { name: data.names[position], color: ACCENT, values: own },
    { name: `typical: ${data.names[peers.typical]}`, color: INK, values: typical, low, high, bandColor: BAND, band: "central half" },
  ];
  const both = form => [position, peers.typical].map(own => rowOf(form.values, own, size));
  if (data.curves) {
    const band = rowOf(data.curves.bands, owner, data.peers.length);
    charts.push({ ...data.curves.frame, series: pair(...both(data.curves), rowOf(band, 0, 2), rowOf(band, 1, 2)) });
  }
  if (data.clouds) {
    charts.push({ ...data.clouds.frame, series: pair(data.clouds.values[position], data.clouds.values[peers.typical]) });
  }
  if (data.matrices) {
    const [own, typical] = both(data.matrices);
    const difference = { name: "difference", values: own.map((value, k) => value - typical[k]) };
    charts.push({ ...data.matrices.frame, series: [...pair(own, typical), difference] });
  }
  if (data.bars) {
    const { shared, remark, chosen, values } = data.bars, rows = rowOf(values, position, size);
    const names = [...rowOf(chosen, position, size)].map(code => data.bars.names[code]);
    charts.push({ kind: "bars", lead: true, shared, remark, names, series: pair(...[0, 1, 2, 3].map(k => rowOf(rows, k, 4))) });
  }
  if (!charts.length) {
    const series = pair([gaps[position]], [0], [0], [peers.reach]);
    charts.push({ kind: "bars", lead: true, shared: true, names: ["distance from the typical one"], series });
  }
  return charts;
}

function textsOf(position) {
  const typical = data.peers[data.owners[position]].typical;
  return [...new Set([position, typical])].flatMap(own => [
    html("p", {}, own === typical ? `Typical: ${data.names[own]}` : "With what differs from the typical one marked:"),
    html("pre", {}, data.texts[own].map((piece, k) => k % 2 && own === position ? html("mark", {}, piece) : piece)),
  ]);
}

function portray(box, position, withColumns) {
  const peers = data.peers[data.owners[position]], reason = reasons.get(position);
  const standing = `Rank ${data.ranks[position].toLocaleString("en")} of ${data.count.toLocaleString("en")}; ${reasons.has(position) ? "an outlier" : "not an outlier"}`;
  const among = peers.words && ` among those with ${peers.words}`;
  const place = position === peers.typical ? `It is the typical one${among}.`
    : `It lies ${number(gaps[position])} from the typical one${among}; the central half lie within ${number(peers.reach)}.`;
  box.className = "portrait";
  box.replaceChildren(html("h3", {}, data.names[position]), html("p", {}, `${standing}${reason ? `: ${reason}` : ""}.`), html("p", {}, place));
  if (data.texts) box.append(...textsOf(position));
  for (const chart of chartsOf(position)) draw(box.appendChild(html("figure", {})), chart);
  if (withColumns) {
    box.append(html("dl", {}, data.columns.flatMap(own => [html("dt", {}, own.name), html("dd", {}, own.levels[own.codes[position]] ?? "missing")])));
  }
}
