// Draws what Chart.for_browser describes, with Chart.js.
const POINT_STYLES = { circle: "circle", square: "rect", diamond: "rectRot", triangle: "triangle", tick: "line" };
const ROW_HEIGHT = 26, LETTER_WIDTH = 7;

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.color = "#1c2733";

function shortNumber(value, _, ticks) {
  const sizes = ticks.every((tick) => Math.abs(tick.value) < 1e4) ? [] : [[1e12, "T"], [1e9, "bn"], [1e6, "M"], [1e3, "k"]];
  const [size, letter] = sizes.find(([size]) => Math.abs(value) >= size) ?? [1, ""];
  if (value && Math.abs(value) < 1e-4) return Number(value.toPrecision(3)).toExponential();
  return (value / size).toLocaleString("en", { maximumSignificantDigits: 12 }) + letter;
}

const asPercent = (value) => value.toLocaleString("en", { style: "percent", maximumSignificantDigits: 12 });

// Part numbers often differ only at one end, so a long one loses its middle. Its tooltip has it whole.
function fitted(label, room) {
  const letters = [...label.replace(/\s/g, " ")], half = Math.floor((room / LETTER_WIDTH - 1) / 2);
  return (letters.length <= 2 * half + 1 ? letters : [...letters.slice(0, half), "…", ...letters.slice(-half)]).join("");
}

function roundLogTicks({ min, max }) {
  const powers = Math.log10(max / min), every = Math.ceil(powers / 6), ticks = [];
  for (let power = Math.floor(Math.log10(min)); 10 ** power <= max; power += every) {
    ticks.push(...(powers < 3 ? [1, 2, 5] : [1]).map((digit) => Number(`${digit}e${power}`)));
  }
  return ticks.filter((value) => min <= value && value <= max).map((value) => ({ value }));
}

function scaleOf(axis, isRows, data) {
  const scale = {
    type: axis.is_log ? "logarithmic" : "linear",
    min: axis.low ?? undefined,
    max: axis.high ?? undefined,
    stacked: data.is_stacked,
    offset: false,
    title: { display: Boolean(axis.title), text: axis.title },
    grid: { color: "#e8ecf0", display: !isRows, offset: false },
    ticks: { callback: axis.is_percent ? asPercent : shortNumber, maxRotation: 0, autoSkipPadding: 14, maxTicksLimit: 9, includeBounds: false },
  };
  if (axis.is_log) scale.afterBuildTicks = (built) => { built.ticks = roundLogTicks(built); };
  if (!axis.labels.length) return scale;
  const share = isRows ? 0.42 : 0.8 / axis.labels.length;
  return {
    ...scale,
    min: -0.6,
    max: axis.labels.length - 0.4,
    reverse: isRows,
    afterBuildTicks: (built) => { built.ticks = axis.labels.map((_, value) => ({ value })); },
    ticks: {
      autoSkip: false,
      callback(value) { return fitted(axis.labels[value], Math.max(share * this.chart.width, 70)); },
    },
  };
}

function datasetOf(series, index, data) {
  // A logarithmic axis has no place for 0, which is drawn at its foot.
  const points = series.x.map((x, k) => ({ x, y: series.y[k] === 0 && data.y.is_log ? data.y.low : series.y[k] }));
  const dataset = { label: series.label, data: points, backgroundColor: series.colour, order: -index };
  if (series.kind === "bars") return { ...dataset, type: "bar", order: 1, barThickness: 15, grouped: data.is_stacked };
  const isTick = series.marker === "tick", radius = series.marker ? series.size * (isTick ? 0.55 : 0.6) : 0;
  const scale = ["square", "diamond", "triangle"].includes(series.marker) ? 1.2 : 1;
  return {
    ...dataset,
    type: "line",
    showLine: series.kind !== "dots",
    stepped: series.kind === "steps",
    clip: false,
    borderColor: series.colour,
    borderWidth: 2,
    pointStyle: POINT_STYLES[series.marker],
    pointRotation: isTick ? 90 : 0,
    pointRadius: scale * radius,
    pointHoverRadius: radius && scale * radius + 2,
    pointBorderColor: isTick ? series.colour : "#fff",
    pointBorderWidth: isTick ? 3 : 1,
    pointHoverBorderWidth: isTick ? 3 : 1,
  };
}

// The point with a tooltip that is nearest to the pointer, so that a finger need not be exact.
// A larger marker wins a near tie, so that a plan can be picked out from the curve under it.
Chart.Interaction.modes.nearestTip = (chart, event, { axis }) => {
  const pointer = Chart.helpers.getRelativePosition(event, chart);
  let nearest = [], least = Infinity;
  chart.data.datasets.forEach(({ data, tips, pointRadius = 0 }, datasetIndex) => {
    chart.getDatasetMeta(datasetIndex).data.forEach((element, index) => {
      if (!tips[index] || data[index].x === null || data[index].y === null) return;
      const across = axis === "y" ? 0 : element.x - pointer.x;
      const distance = Math.hypot(across, element.y - pointer.y) - (axis === "y" ? 0 : pointRadius);
      if (distance < least) [nearest, least] = [[{ element, datasetIndex, index }], distance];
    });
  });
  return nearest;
};

// Tooltips are part of the page, where a long description can wrap.
function showTip({ chart, tooltip }) {
  const tip = chart.canvas.nextElementSibling, [point] = tooltip.dataPoints ?? [];
  tip.hidden = !point || tooltip.opacity === 0;
  if (tip.hidden) return;
  tip.replaceChildren(...point.dataset.tips[point.dataIndex].map((line) => element("div", {}, line)));
  const { x, y } = point.element, above = y - tip.offsetHeight - 14;
  tip.style.left = `${Math.max(0, Math.min(x - tip.offsetWidth / 2, chart.width - tip.offsetWidth))}px`;
  tip.style.top = `${above > -40 ? above : y + 14}px`;
}

const valuesBesideBars = (values) => ({
  id: "values",
  afterDatasetsDraw(chart) {
    Object.assign(chart.ctx, { font: `11px ${Chart.defaults.font.family}`, fillStyle: "#566574", textAlign: "left", textBaseline: "middle" });
    chart.getDatasetMeta(0).data.forEach((bar, row) => {
      chart.ctx.fillText(values[row], Math.max(bar.x, bar.base) + 5, bar.y);
    });
  },
});

const ringOnChosenPoint = {
  id: "ring",
  afterDatasetsDraw(chart) {
    chart.data.datasets.forEach(({ choices }, datasetIndex) => {
      const point = chart.getDatasetMeta(datasetIndex).data[choices.indexOf(chart.chosen)];
      if (!point) return;
      Object.assign(chart.ctx, { strokeStyle: "#1c2733", lineWidth: 2 });
      chart.ctx.beginPath();
      chart.ctx.arc(point.x, point.y, 11, 0, 2 * Math.PI);
      chart.ctx.stroke();
    });
  },
};

function legendEntry({ label, kind, marker, colour }) {
  const key = element("span", { className: kind === "dots" ? marker : kind });
  key.style.background = colour;
  return element("li", {}, key, label);
}

function drawChart(figure) {
  const data = dataIn(figure), plot = figure.querySelector(".plot");
  if (data.has_legend) figure.querySelector(".legend").append(...data.series.filter((s) => s.label).map(legendEntry));
  if (data.has_rows) plot.style.height = `${62 + ROW_HEIGHT * Math.max(data.y.labels.length, 2)}px`;
  plot.hidden = false;
  const choiceAt = ([active]) => active && data.series[active.datasetIndex].choices[active.index];
  new Chart(plot.querySelector("canvas"), {
    type: data.has_rows ? "bar" : "line",
    data: {
      datasets: data.series.map((series, k) => ({ ...datasetOf(series, k, data), tips: series.tips, choices: series.choices })),
    },
    plugins: [ringOnChosenPoint, ...(data.values ? [valuesBesideBars(data.values)] : [])],
    options: {
      animation: false,
      maintainAspectRatio: false,
      indexAxis: data.has_rows ? "y" : "x",
      layout: { padding: { top: 12, right: data.values ? 44 : 12 } },
      scales: { x: scaleOf(data.x, false, data), y: scaleOf(data.y, data.has_rows, data) },
      interaction: { mode: "nearestTip", axis: data.has_rows ? "y" : "xy" },
      plugins: { legend: { display: false }, tooltip: { enabled: false, external: showTip } },
      onHover: (_, active, chart) => { chart.canvas.style.cursor = choiceAt(active) === undefined ? "" : "pointer"; },
      onClick: (_, active) => {
        if (choiceAt(active) !== undefined) figure.dispatchEvent(new CustomEvent("choose", { detail: choiceAt(active) }));
      },
    },
  });
}

for (const figure of document.querySelectorAll(".chart")) {
  try {
    drawChart(figure);
  } catch (error) {
    figure.append(element("p", {}, `Drawing this chart failed (${error}).`));
    reportError(error);
  }
}
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => Object.values(Chart.instances).forEach((chart) => chart.resize()));
}
