// Linking the views: the search, the map, the tables and the picked object.

const MOST_MATCHES = 8, IN_GALLERY = 2;
const portrait = document.getElementById("portrait"), search = document.getElementById("search");
const tables = [new ObjectTable(table, [...data.names.keys()], pick)];
if (data.flagged.length) tables.push(new ObjectTable(document.getElementById("outliers"), data.flagged, pick));

// Until something is picked, the least deep outlier is shown, or the least deep object.
function pick(position) {
  document.body.classList.toggle("picked", position !== null);
  portray(portrait, position ?? data.flagged[0] ?? 0, true);
  showOnMap(position);
  for (const own of tables) own.show(position);
}

const folded = text => text.normalize("NFKC").toLowerCase().trim(), foldedNames = data.names.map(folded);
function matching() {
  const wanted = folded(search.value), isWhole = position => foldedNames[position] === wanted;
  return [...data.names.keys()].filter(own => wanted && foldedNames[own].includes(wanted))
    .sort((a, b) => isWhole(b) - isWhole(a) || data.keys.name[a] - data.keys.name[b]);
}
search.oninput = () => {
  const found = matching(), box = document.getElementById("matches");
  box.replaceChildren(...found.slice(0, MOST_MATCHES).map(position =>
    Object.assign(html("button", {}, data.names[position]), { onclick: () => pick(position) })));
  if (found.length > MOST_MATCHES) box.append(`and ${found.length - MOST_MATCHES} more`);
  if (!found.length && search.value) box.append(`No name ${size < data.count ? "among those on this page " : ""}has that.`);
  if (found.length === 1 || foldedNames[found[0]] === folded(search.value)) pick(found[0]);
};
search.onkeydown = event => {
  if (event.key === "Enter") matching().slice(0, 1).forEach(pick);
};

const rankLevels = [...new Set(data.ranks)].reverse(), rankCodes = new Map(rankLevels.map((own, k) => [own, k]));
const byRank = { name: "rank", levels: rankLevels, codes: data.ranks.map(own => rankCodes.get(own)), ends: ["central", "outlying"] };
const colorings = data.has_color ? [...data.columns, byRank] : [byRank, ...data.columns];
if (data.bars?.is_whole) {  // a few columns of data, all of which every object has
  data.bars.names.forEach((name, k) => {
    const values = data.names.map((_, position) => rowOf(data.bars.values, position, size)[k]);
    const levels = [...new Set(values)].sort((a, b) => a - b), codes = new Map(levels.map((own, code) => [own, code]));
    const ends = [levels[0], levels.at(-1)].map(own => `${name} ${number(own)}`);
    colorings.push({ name, levels, codes: values.map(own => codes.get(own)), ends });
  });
}
const menu = document.getElementById("color");
menu.append(...colorings.map(own => html("option", {}, own.name)));
menu.onchange = () => colorMap(colorings[menu.selectedIndex]);

document.getElementById("close").onclick = () => pick(null);
document.onkeydown = event => {
  if (event.key === "Escape") pick(null);
};

const gallery = data.flagged.slice(0, IN_GALLERY).map(() => document.getElementById("gallery").appendChild(html("div", {})));
function drawAll() {
  drawMap();
  for (const figure of document.querySelectorAll("[data-chart]")) draw(figure, data.charts[figure.dataset.chart]);
  gallery.forEach((box, k) => portray(box, data.flagged[k], false));
  pick(view.picked);
}
addEventListener("resize", () => map.parentNode.clientWidth !== view.width && drawAll());
listenToMap(pick);
drawAll();
colorMap(colorings[0]);
