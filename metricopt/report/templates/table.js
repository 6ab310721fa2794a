// Users' text reaches the page only as textContent or on a canvas, never as markup.
const element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const dataIn = (box) => JSON.parse(box.querySelector("script").textContent);
const withCommas = (number) => number.toLocaleString("en", { maximumFractionDigits: 2 });
const asNumber = (cell) => (typeof cell === "number" ? cell : parseFloat(cell.replaceAll(",", "")));
const cellText = ({ cells, decimals }, row) =>
  typeof cells[row] !== "number"
    ? cells[row]
    : cells[row].toLocaleString("en", { minimumFractionDigits: decimals ?? 0, maximumFractionDigits: decimals ?? 2, signDisplay: "negative" });

// Fill `box` with a table to sort and search. Only one page of rows is ever in the document, so a table's
// length costs little. `show` sets its columns and keeps the reader's search and order. `markFrom` turns to a
// row and greys it and all that follow.
function liveTable(box, pageRows) {
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search the table" });
  const count = element("output");
  const [previous, next] = ["Previous", "Next"].map((text) => element("button", { type: "button" }, text));
  const controls = element("div", { className: "controls" }, search, count, previous, next);
  const head = element("tr"), body = element("tbody");
  const table = element("table", {}, element("thead", {}, head), body);
  box.replaceChildren(controls, element("div", { className: "scroll" }, table));
  const collator = new Intl.Collator("en", { numeric: true });
  let columns, all, texts, order, matches, first, sorted = null, marked = null, descending = false;

  const draw = () => {
    const line = (row) => {
      const className = marked === null || row < marked ? "" : row === marked ? "cut past" : "past";
      return element("tr", { className }, ...columns.map((column) => element("td", { className: column.style }, cellText(column, row))));
    };
    const rows = matches.slice(first, first + pageRows);
    body.replaceChildren(...rows.map(line));
    const [from, to, of] = [first + 1, first + rows.length, matches.length].map(withCommas);
    count.textContent = matches.length ? `${from} to ${to} of ${of}` : "Nothing matches";
    controls.hidden = all.length <= Math.min(pageRows, 10);
    previous.hidden = next.hidden = all.length <= pageRows;
    previous.disabled = first === 0;
    next.disabled = first + pageRows >= matches.length;
    fitTable(table);
  };

  const filter = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    matches = order.filter((row) => words.every((word) => texts[row].includes(word)));
    first = 0;
    draw();
  };

  const sort = () => {
    order = all;
    [...head.children].forEach((header, index) => {
      header.ariaSort = index !== sorted ? null : descending ? "descending" : "ascending";
    });
    if (columns[sorted]) {
      const { cells, style } = columns[sorted];
      const keys = style === "number" ? cells.map(asNumber) : cells;
      const compare = style === "number" ? (a, b) => a - b : collator.compare;
      const isEmpty = (row) => keys[row] === "" || Number.isNaN(keys[row]);
      const filled = all.filter((row) => !isEmpty(row));
      filled.sort((a, b) => (descending ? -1 : 1) * compare(keys[a], keys[b]));
      order = filled.concat(all.filter(isEmpty));
    }
    filter();
  };

  const header = ({ header, style }, index) => {
    const onclick = () => {
      descending = index === sorted ? !descending : style === "number";
      sorted = index;
      sort();
    };
    const room = `min-width: ${Math.ceil(header.length / 2)}ch`;
    return element("th", { scope: "col", className: style, style: room, onclick }, element("button", { type: "button" }, header));
  };

  search.addEventListener("input", filter);
  previous.addEventListener("click", () => { first = Math.max(0, first - pageRows); draw(); });
  next.addEventListener("click", () => { first += pageRows; draw(); });
  const show = (given) => {
    columns = given;
    const named = columns.filter((column) => column.style !== "number");
    const searched = named.length ? named : columns;
    all = (columns[0]?.cells ?? []).map((_, row) => row);
    texts = all.map((row) => searched.map((column) => column.cells[row]).join("\n").toLowerCase());
    head.replaceChildren(...columns.map(header));
    sort();
  };
  const markFrom = (row) => {
    [marked, sorted, search.value] = [row, null, ""];
    sort();
    first = Math.max(0, Math.min((row ?? 0) - Math.ceil(pageRows / 2), all.length - pageRows));
    draw();
  };
  return { show, markFrom };
}

for (const box of document.querySelectorAll("[data-page-rows]")) {
  const columns = dataIn(box);
  const table = liveTable(box, phone.matches ? 10 : Number(box.dataset.pageRows));
  table.show(columns);
  if ("takesBudget" in box.dataset) offerBudget(box, columns, table.markFrom);
}
