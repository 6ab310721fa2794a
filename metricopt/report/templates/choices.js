// The bases and the stock list behind a point of the curve, from what choices_for_browser gives.
async function unpacked(text, count) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const buffer = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const Numbers = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array, 8: BigUint64Array }[buffer.byteLength / count];
  return Array.from(new Numbers(buffer), Number);
}

// As the CSV files have it: a name that a spreadsheet would run as a formula gets an apostrophe.
const csvCell = (text) => `"${text.replace(/^(?='*[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;

function offerChoices(box) {
  const { items, descriptions, costs, sites, reference, choices } = dataIn(box);
  const figure = box.previousElementSibling, chart = Chart.getChart(figure.querySelector("canvas"));
  const slider = box.querySelector("[type=range]"), panel = box.querySelector(".chosen");
  const showSites = liveTable(box.querySelector(".sites"), 25).show, showStock = liveTable(box.querySelector(".stock"), 10).show;
  const stockAt = (place) => unpacked(choices[place].stock, items.length * sites.length);
  const ofItem = (stock, item) => stock.slice(item * sites.length, (item + 1) * sites.length);
  const totalsOf = (stock) => items.map((_, item) => ofItem(stock, item).reduce((sum, units) => sum + units));
  const figures = (header, cells) => ({ header, style: "number", cells });

  async function choose(place) {
    chart.chosen = slider.value = place;
    chart.draw();
    const [stock, other] = await Promise.all([stockAt(place), stockAt(reference ?? place)]);
    if (chart.chosen !== place) return;
    const totals = totalsOf(stock), before = totalsOf(other), { label, text } = choices[place];
    const change = `Change from “${choices[reference ?? place].label}”`;
    panel.querySelector("strong").textContent = `${label}.`;
    panel.querySelector("span").textContent = text;
    panel.hidden = false;
    showSites(choices[place].sites);
    showStock([
      { header: "Item", style: "", cells: items },
      ...(descriptions ? [{ header: "Description", style: "prose", cells: descriptions }] : []),
      figures("Total stock", totals),
      ...(reference === null ? [] : [figures(change, totals.map((total, item) => total - before[item]))]),
      figures("Investment", totals.map((total, item) => total * costs[item])),
      ...sites.map((site, k) => figures(`At ${site}`, items.map((_, item) => stock[item * sites.length + k]))),
    ]);
  }

  async function save() {
    const stock = await stockAt(chart.chosen), names = sites.map(csvCell);
    const rows = items.flatMap((item, i) => ofItem(stock, i).map((units, k) => `${csvCell(item)},${names[k]},${units}\r\n`));
    const file = new Blob(["\ufeffitem,site,stock\r\n", rows.join("")], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: `stock-at-point-${chart.chosen + 1}.csv` }).click();
  }

  const step = (by) => choose(Math.max(0, Math.min(slider.valueAsNumber + by, choices.length - 1)));
  const close = () => { [panel.hidden, chart.chosen] = [true, undefined]; chart.draw(); };
  const actions = { cheaper: () => step(-1), dearer: () => step(1), save, close };
  for (const [name, action] of Object.entries(actions)) box.querySelector(`[name=${name}]`).onclick = action;
  slider.value = reference ?? 0;
  slider.addEventListener("input", () => step(0));
  figure.addEventListener("choose", (event) => choose(event.detail));
  box.hidden = false;
}

document.querySelectorAll(".choices").forEach(offerChoices);
