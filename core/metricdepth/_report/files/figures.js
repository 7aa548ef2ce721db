// Showing a figure with Plotly, and saving what the page holds.

const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#17324d", ACCENT = "#d55e00", BAND = "#c9dbea";
const PRINTED_WIDTH = 680;  // pixels, which fit on A4 and on Letter
const AXIS = { automargin: true, gridcolor: "#e6ebf0", zerolinecolor: "#b8c4d0", exponentformat: "e" };
const TEMPLATE = { layout: {
  font: { family: "system-ui, sans-serif", size: 12, color: INK },
  margin: { l: 10, r: 10, t: 24, b: 10 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  xaxis: AXIS,
  yaxis: AXIS,
} };
const BUTTONS = [["zoomIn2d", "zoomOut2d", "pan2d", "resetScale2d"]];

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
}

// Users' words go into the page only as text nodes, and into Plotly only through `literal`.
function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function number(value, digits = 3) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(digits));
  const needsExponent = size >= 1e7 || (size > 0 && size < 1e-4);
  return needsExponent ? rounded.toExponential() : `${rounded}`;
}

function download(title, extension, content, type) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = `${title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80)}.${extension}`;
  link.click();
}

async function saveAsSvg(plot, title) {
  const size = { width: plot.layout.width, height: plot.layout.height };
  const picture = await Plotly.toImage(plot, { format: "svg", imageDataOnly: true, ...size });
  download(title, "svg", picture, "image/svg+xml");
}

// Fill a <figure> that is on the page, at its present width. Return Plotly's element.
function show(box, figure) {
  if (!box.firstChild) box.append(element("div"), element("figcaption"));
  const [plot, caption] = box.children, save = element("button", "Save as SVG");
  save.className = "screen save";
  save.onclick = () => saveAsSvg(plot, figure.title);
  caption.replaceChildren(element("span", figure.title), save);
  const isTouched = matchMedia("(pointer: coarse)").matches;  // a finger must still scroll the page
  const layout = {
    template: TEMPLATE, height: 320, dragmode: isTouched ? false : "zoom",
    ...structuredClone(figure.layout), width: box.clientWidth || 380,
  };
  Plotly.react(plot, figure.data, layout, { modeBarButtons: BUTTONS, displaylogo: false, showTips: false });
  return plot;
}

function clear(box) {
  for (const plot of box.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  box.replaceChildren();
}

// Paper is narrower than most screens.
function fitFiguresTo(widthOf) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    const width = widthOf(plot.parentNode);
    if (width && width !== plot.layout.width) Plotly.relayout(plot, { width });
  }
}
addEventListener("beforeprint", () => fitFiguresTo(box => Math.min(box.clientWidth, PRINTED_WIDTH)));
for (const event of ["afterprint", "resize"]) addEventListener(event, () => fitFiguresTo(box => box.clientWidth));
