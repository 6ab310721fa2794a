// On a phone, a table that is too wide shows each row as a card, with each cell under its heading.
const phone = matchMedia("screen and (max-width: 720px)");

function fitTable(table) {
  table.classList.remove("cards");
  if (!phone.matches || table.offsetWidth <= table.parentElement.clientWidth) return;
  const [head, ...rows] = table.rows;
  for (const row of rows) {
    [...row.cells].forEach((cell, column) => { cell.dataset.heading = head.cells[column].textContent; });
  }
  table.classList.add("cards");
}

const fitTables = () => document.querySelectorAll(".scroll > table").forEach(fitTable);
for (const event of ["DOMContentLoaded", "resize", "toggle"]) addEventListener(event, fitTables, true);
