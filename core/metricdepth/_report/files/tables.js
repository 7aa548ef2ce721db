// The tables: sorting, saving, and picking a row's object by the pointer or the keyboard.

const BYTE_ORDER_MARK = "\ufeff";  // by which spreadsheets know UTF-8

class PageTable {
  constructor(box, { title, csv, keys, objects }, pick) {
    this.scroller = box.querySelector(".scroll");
    this.body = box.querySelector("tbody");
    this.rows = [...this.body.rows];
    this.objects = objects;
    box.querySelector(".save").onclick = () => download(title, "csv", BYTE_ORDER_MARK + csv, "text/csv");
    const heads = [...box.querySelectorAll("th")];
    heads.forEach((head, column) => { head.onclick = () => this.sort(heads, head, keys[column]); });
    if (objects.length) this.listen(pick);
  }

  sort(heads, head, keys) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const order = [...this.rows.keys()].sort((a, b) => sign * (keys[a] - keys[b]));
    this.body.replaceChildren(...order.map(k => this.rows[k]));
    if (this.entry) this.enterAt(this.body.rows[0]);
    this.scroller.scrollTop = 0;
  }

  listen(pick) {
    for (const row of this.rows) row.tabIndex = -1;
    this.enterAt(this.rows[0]);
    const pickRow = row => {
      const position = this.objects[this.rows.indexOf(row)];
      if (position >= 0) pick(position);  // a drag over several rows ends on none
    };
    this.body.onclick = event => pickRow(event.target.closest("tr"));
    this.body.onkeydown = event => {
      const row = event.target, next = {
        ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling,
        Home: this.body.firstElementChild, End: this.body.lastElementChild, Enter: row, " ": row,
      }[event.key];
      if (!next) return;
      event.preventDefault();
      next.focus();
      pickRow(next);
    };
  }

  // One row of a table is a stop for the Tab key.
  enterAt(row) {
    if (this.entry) this.entry.tabIndex = -1;
    this.entry = row;
    row.tabIndex = 0;
  }

  // Bring an object's row into view within its box, without moving the page.
  show(position) {
    this.current?.removeAttribute("aria-current");
    this.current = this.rows[this.objects.indexOf(position)];
    if (!this.current) return;
    this.current.setAttribute("aria-current", "true");
    this.enterAt(this.current);
    const top = this.current.getBoundingClientRect().top - this.scroller.getBoundingClientRect().top;
    const height = this.scroller.clientHeight;
    if (top < 28 || top > height - 28) this.scroller.scrollTop += top - height / 2;
  }
}
