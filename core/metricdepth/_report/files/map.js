// The map: its colours, and the rings of the outliers and of the picked object.

const mapBox = document.getElementById("map");
const MOST_NAMED = 6, MOST_IN_LEGEND = 20, MISSING = "#ccc";
const everyone = [...data.names.keys()].reverse();  // the least deep are drawn last
const dotSize = Math.max(3, Math.min(9, 130 / Math.sqrt(size)));

function mapDots(positions, settings) {
  const [x, y] = data.map.map(axis => positions.map(position => axis[position]));
  const hovertext = positions.map(position => literal(data.names[position]));
  return { x, y, hovertext, customdata: positions, mode: "markers", hoverinfo: "text", showlegend: false, ...settings };
}

function hue(code, count) {
  if (count <= data.palette.length) return data.palette[code];
  return `hsl(${Math.round(360 * code / count + 205) % 360}, ${[75, 60, 90][code % 3]}%, ${[42, 66, 28][code % 3]}%)`;
}

// Numbers are shaded by their order, so that one far value does not make the others alike.
function coloredDots({ name, levels, codes, is_scale }) {
  const known = everyone.filter(position => codes[position] >= 0);
  const lacking = everyone.filter(position => codes[position] < 0);
  const traces = [mapDots(lacking, { name: "missing", showlegend: true, marker: { size: dotSize, color: MISSING } })];
  if (is_scale) {
    const ends = [0, levels.length - 1];
    const colorbar = { title: { text: literal(name), side: "right" }, thickness: 10, tickvals: ends, ticktext: ends.map(code => literal(levels[code])) };
    traces.push(mapDots(known, { marker: { size: dotSize, color: known.map(position => codes[position]), colorscale: "Viridis", colorbar } }));
  } else if (levels.length > MOST_IN_LEGEND) {
    traces.push(mapDots(known, { marker: { size: dotSize, color: known.map(position => hue(codes[position], levels.length)) } }));
  } else {
    traces.push(...levels.map((level, code) => mapDots(
      known.filter(position => codes[position] === code),
      { name: literal(level), showlegend: true, marker: { size: dotSize, color: hue(code, levels.length), opacity: 0.8 } },
    )));
  }
  return traces;
}

// Name the first outliers, as far as their names do not cover each other.
function outlierNames() {
  const [x, y] = data.map, named = [];
  for (const position of data.flagged.slice(0, 10 * MOST_NAMED)) {
    const isCovered = named.some(other => Math.abs(x[other] - x[position]) < 0.4 && Math.abs(y[other] - y[position]) < 0.06);
    if (!isCovered && named.length < MOST_NAMED) named.push(position);
  }
  return named.map(position => {
    const side = x[position] > 0 ? -1 : 1;
    return {
      x: x[position], y: y[position], text: literal(data.names[position].slice(0, 24)), showarrow: false,
      xanchor: side > 0 ? "left" : "right", xshift: 10 * side,
    };
  });
}

function drawMap(column) {
  const ring = (width, color) => ({ marker: { symbol: "circle-open", size: width, color, line: { width: 2.5 } } });
  const axis = k => ({ title: { text: `axis ${k + 1} (${data.shares[k]})` }, showticklabels: false, showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: "#d5dde5" });
  return show(mapBox, {
    title: `Map, coloured by ${column.name}`,
    data: [...coloredDots(column), mapDots(data.flagged, ring(dotSize + 7, ACCENT)), mapDots([], { name: "picked", ...ring(22, INK) })],
    layout: {
      height: innerWidth < 1100 ? Math.max(260, Math.min(480, 0.42 * innerHeight)) : 480,
      xaxis: axis(0), yaxis: { ...axis(1), scaleanchor: "x" },
      annotations: outlierNames(), hovermode: "closest", uirevision: "kept",
    },
  });
}

function showOnMap(position) {
  const plot = mapBox.firstChild, { x, y, hovertext, customdata } = mapDots(position === null ? [] : [position]);
  Plotly.restyle(plot, { x: [x], y: [y], hovertext: [hovertext], customdata: [customdata] }, plot.data.length - 1);
  const isOutside = (value, [low, high]) => value < low || value > high;
  if (isOutside(x[0], plot.layout.xaxis.range) || isOutside(y[0], plot.layout.yaxis.range)) {
    Plotly.relayout(plot, { "xaxis.autorange": true, "yaxis.autorange": true });
  }
}
