// List the sections of `manual` in which each word of the query starts a word.

const query = document.getElementById("mkdocs-search-query");

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function search() {
  const words = (query.value.match(/[\p{L}\p{N}_]+/gu) ?? []).map(own => new RegExp(`(?<![\\p{L}\\p{N}])${own}`, "giu"));
  const score = ({ title, text }) => Math.min(...words.map(own =>
    10 * (title.match(own)?.length ?? 0) + Math.min(3, text.match(own)?.length ?? 0)));
  const found = manual.docs.filter(own => words.length && own.location.includes("#") && score(own) > 0);
  const isApi = own => own.location.startsWith("api");
  const entries = found.sort((a, b) => isApi(a) - isApi(b) || score(b) - score(a)).slice(0, 40).map(own => {
    const start = Math.max(0, own.text.search(words[0]) - 80);
    return element("article", {},
      element("h3", {}, element("a", { href: own.location }, own.title)),
      element("p", {}, `${start ? "… " : ""}${own.text.slice(start, start + 240)} …`));
  });
  document.getElementById("mkdocs-search-results").replaceChildren(...entries.length ? entries : ["Nothing found."]);
}

if (query) {
  query.value = new URLSearchParams(location.search).get("q") ?? "";
  query.oninput = search;
  search();
}
