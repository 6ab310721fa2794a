"use strict";
// Only one page of rows is ever in the document, so a table's length costs little.
for (const box of document.querySelectorAll("[data-page-rows]")) {
  const columns = JSON.parse(box.querySelector("script").textContent);
  const pageRows = Number(box.dataset.pageRows);
  const [search, count, previous, next] = box.querySelector(".controls").children;
  const headers = [...box.querySelectorAll("th")];
  const named = columns.filter((column) => !column.numeric);
  const searched = named.length ? named : columns;
  const all = (columns[0]?.cells ?? []).map((_, row) => row);
  const texts = all.map((row) => searched.map((column) => column.cells[row]).join("\n").toLowerCase());
  const collator = new Intl.Collator("en", { numeric: true });
  let order = all, matches = all, first = 0;

  const draw = () => {
    const body = box.querySelector("tbody");
    body.replaceChildren();
    for (const row of matches.slice(first, first + pageRows)) {
      const line = body.insertRow();
      for (const column of columns) {
        const cell = line.insertCell();
        cell.textContent = column.cells[row];
        if (column.numeric) cell.className = "number";
      }
    }
    const [from, to, of] = [first + 1, first + body.rows.length, matches.length].map((n) => n.toLocaleString("en"));
    count.textContent = matches.length ? `${from} to ${to} of ${of}` : "Nothing matches";
    previous.hidden = next.hidden = all.length <= pageRows;
    previous.disabled = first === 0;
    next.disabled = first + pageRows >= matches.length;
  };

  const filter = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    matches = order.filter((row) => words.every((word) => texts[row].includes(word)));
    first = 0;
    draw();
  };

  const sortBy = (index) => {
    const { cells, numeric } = columns[index];
    const now = headers[index].getAttribute("aria-sort");
    const descending = now ? now === "ascending" : numeric;
    const keys = numeric ? cells.map((cell) => parseFloat(cell.replaceAll(",", ""))) : cells;
    const compare = numeric ? (a, b) => a - b : collator.compare;
    const isEmpty = (row) => keys[row] === "" || Number.isNaN(keys[row]);
    const filled = all.filter((row) => !isEmpty(row));
    filled.sort((a, b) => (descending ? -1 : 1) * compare(keys[a], keys[b]));
    order = filled.concat(all.filter(isEmpty));
    headers.forEach((header) => header.removeAttribute("aria-sort"));
    headers[index].setAttribute("aria-sort", descending ? "descending" : "ascending");
    filter();
  };

  headers.forEach((header, index) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: header.textContent });
    header.replaceChildren(button);
    header.addEventListener("click", () => sortBy(index));
  });
  search.addEventListener("input", filter);
  previous.addEventListener("click", () => { first -= pageRows; draw(); });
  next.addEventListener("click", () => { first += pageRows; draw(); });
  search.parentElement.hidden = false;
  filter();
}
