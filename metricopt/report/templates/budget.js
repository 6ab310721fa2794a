// A box for a budget, which draws a line across a list in order of priority. `markFrom` greys what is past it.
function offerBudget(box, columns, markFrom) {
  const named = (name) => columns.findIndex((column) => column.name === name);
  const [priority, spent] = ["priority", "cumulative_cost"].map((name) => columns[named(name)].cells.map(asNumber));
  const lastStock = Math.max(named("total_stock"), named("depot_stock"));
  const reached = columns.slice(lastStock + 1).filter((column) => column.style === "number");
  const input = element("input", { type: "number", min: 0, step: "any", placeholder: "Budget" });
  const verdict = element("p", { className: "verdict", ariaLive: "polite" });
  input.addEventListener("input", () => {
    if (input.value === "") {
      verdict.textContent = "";
      return markFrom(null);
    }
    // The rows of one priority are bought together or not at all.
    const over = spent.findIndex((sum) => sum > input.valueAsNumber);
    const cut = over < 0 ? spent.length : priority.indexOf(priority[over]);
    const figures = reached.map((column) => `${column.header.toLowerCase()} ${cellText(column, cut - 1)}`);
    verdict.textContent = cut
      ? `This buys the list up to priority ${withCommas(priority[cut - 1])}, for ${withCommas(spent[cut - 1])}: ${figures.join(", ")}.`
      : "This does not cover the first step.";
    markFrom(cut);
  });
  box.prepend(element("label", { className: "controls budget" }, "Draw the line at", input), verdict);
}
