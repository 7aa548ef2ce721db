// The tables of objects: sorting them, and picking a row by the pointer or the keyboard.

const table = document.getElementById("ranks");
const sortKeys = {
  name: position => data.keys.name[position],
  group: position => data.keys.group[position],
  rank: position => data.ranks[position],
  depth: position => -data.ranks[position],
  outlier: position => Number(reasons.has(position)),
};

class ObjectTable {
  // `positions` are those of the objects in the table's rows.
  constructor(element, positions, pick) {
    const body = element.tBodies[0], rows = [...body.rows], heads = element.querySelectorAll("th[data-key]");
    this.box = element.parentNode;
    this.rows = new Map(positions.map((own, k) => [own, rows[k]]));
    const owners = new Map(rows.map((own, k) => [own, positions[k]]));
    for (const row of rows) row.tabIndex = -1;
    this.enterAt(rows[0]);
    for (const head of heads) {
      head.onclick = () => {
        const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1, key = sortKeys[head.dataset.key];
        for (const other of heads) other.removeAttribute("aria-sort");
        head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        body.replaceChildren(...[...body.rows].sort((a, b) => sign * (key(owners.get(a)) - key(owners.get(b)))));
        this.enterAt(body.rows[0]);
        this.box.scrollTop = 0;
      };
    }
    body.onclick = event => pick(owners.get(event.target.closest("tr")));
    body.onkeydown = event => {
      const row = event.target, next = {
        ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling,
        Home: body.firstElementChild, End: body.lastElementChild, Enter: row, " ": row,
      }[event.key];
      if (!next) return;
      event.preventDefault();
      next.focus();
      pick(owners.get(next));
    };
  }

  // One row of a table is a stop for the Tab key.
  enterAt(row) {
    if (this.entry) this.entry.tabIndex = -1;
    (this.entry = row).tabIndex = 0;
  }

  // Bring a row into view within its box, without moving the page.
  show(position) {
    this.current?.removeAttribute("aria-current");
    if (!(this.current = this.rows.get(position))) return;
    this.current.setAttribute("aria-current", "true");
    this.enterAt(this.current);
    const top = this.current.getBoundingClientRect().top - this.box.getBoundingClientRect().top;
    if (top < 28 || top > this.box.clientHeight - 28) this.box.scrollTop += top - this.box.clientHeight / 2;
  }
}
