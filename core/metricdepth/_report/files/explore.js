// Linking the views: the address, the search, the map, the tables and the picked object.

const MOST_MATCHES = 8, LINK = "#object=";
const search = document.getElementById("search"), matches = document.getElementById("matches");
const tables = [...document.querySelectorAll(".table")].map((box, k) => new PageTable(box, data.tables[k], pick));
let picked = null;

// Until something is picked, the least deep outlier is shown, or the least deep object.
function pick(position) {
  picked = position;
  document.body.classList.toggle("picked", position !== null);
  portray(document.getElementById("portrait"), position ?? data.flagged[0] ?? 0);
  showOnMap(position);
  for (const table of tables) table.show(position);
  if (location.protocol !== "about:") {  // a notebook's frame has no address
    history.replaceState(null, "", position === null ? location.href.split("#")[0] : linkTo(position));
  }
}

// On a narrow screen, the object's sheet must not cover its dot.
function pickOnMap(position) {
  pick(position);
  if (innerWidth < 1100) document.getElementById("controls").scrollIntoView();
}

// Where names repeat, the link says which of them is meant.
const namesakes = name => [...data.names.keys()].filter(position => data.names[position] === name);
function linkTo(position) {
  const name = data.names[position], copy = namesakes(name).indexOf(position);
  return LINK + encodeURIComponent(name) + (copy ? `&copy=${copy}` : "");
}

function followLink() {
  const wanted = new URLSearchParams(location.hash.slice(1)), name = wanted.get("object");
  const position = namesakes(name)[wanted.get("copy") ?? 0];
  if (position !== undefined) return pickOnMap(position);
  if (name !== null) matches.replaceChildren(`No object on this page is called ${name}.`);
  pick(null);
}

const folded = text => text.normalize("NFKD").replace(/\p{Diacritic}/gu, "").toLowerCase().trim();
const foldedNames = data.names.map(folded);
function matching() {
  const wanted = folded(search.value), isWhole = position => foldedNames[position] === wanted;
  return [...data.names.keys()].filter(position => wanted && foldedNames[position].includes(wanted))
    .sort((a, b) => isWhole(b) - isWhole(a) || data.name_keys[a] - data.name_keys[b]);
}

function buttonFor(position) {
  const button = element("button", data.names[position]);
  button.onclick = () => { matches.replaceChildren(); pickOnMap(position); };
  return button;
}

search.oninput = () => {
  const found = matching(), isClear = found.length === 1 || foldedNames[found[0]] === folded(search.value);
  const most = isClear && innerWidth < 1100 ? 1 : MOST_MATCHES;
  matches.replaceChildren(...found.slice(0, most).map(buttonFor));
  if (found.length > most) matches.append(`and ${found.length - most} more`);
  if (!found.length && search.value) matches.append(`No name ${size < data.count ? "among those on this page " : ""}has that.`);
  if (isClear) pickOnMap(found[0]);
};
search.onkeydown = event => {
  if (event.key === "Enter") matches.querySelector("button")?.click();
};

function scaleOf(name, values) {
  const levels = [...new Set(values)].sort((a, b) => a - b), codes = new Map(levels.map((level, code) => [level, code]));
  return { name, levels: levels.map(level => number(level, 6)), codes: values.map(value => codes.get(value)), is_scale: true };
}

const byRank = scaleOf("rank", data.ranks);
const colorings = data.has_color ? [...data.columns, byRank] : [byRank, ...data.columns];
if (data.bars?.is_whole) {  // a few columns of data, all of which every object has
  colorings.push(...data.bars.names.map((name, k) => scaleOf(name, data.names.map((_, position) => rowOf(data.bars.values, position, size)[k]))));
}
const menu = document.getElementById("color");
menu.append(...colorings.map(column => element("option", column.name)));
menu.onchange = () => { drawMap(colorings[menu.selectedIndex]); showOnMap(picked); };

document.getElementById("close").onclick = () => pick(null);
document.onkeydown = event => {
  if (event.key === "Escape") pick(null);
};
addEventListener("hashchange", followLink);

drawMap(colorings[0]).on("plotly_click", event => pickOnMap(event.points[0].customdata));
document.querySelectorAll(".analysis").forEach((box, k) => show(box, data.figures[k]));
followLink();
