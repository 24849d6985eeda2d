// Drawing with plotly.js: the look that charts share, and saving them.
// A chart is { title, caption, traces, layout, height }. This is the only file that calls the library.

const MARKERS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star"];
const DASHES = ["solid", "dash", "dashdot", "dot"];
const LIMIT_COLOUR = "#8c3500";
/** The width of a chart on paper, in pixels. */
const PAPER_WIDTH = 680;
const families = unique(study.algorithms.map(own => own.family));
const markerOf = algorithm => MARKERS[families.indexOf(algorithm.family) % MARKERS.length];
const firstOfEachFamily = list => list.filter(own => own === list.find(other => other.family === own.family));
const faded = (colour, opacity) =>
  colour +
  Math.round(255 * opacity)
    .toString(16)
    .padStart(2, "0");

/** Plotly reads some HTML in any text, so every name must pass through here. */
const plain = text => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const lines = (...texts) => texts.filter(Boolean).map(plain).join("<br>");

/** A text on lines of about this many letters. */
function folded(text, width) {
  const pieces = text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{1,${width}}`, "gu"));
  return lines(...(pieces ?? []));
}

function axis(title, more = {}, letters = 42) {
  const look = { automargin: true, zeroline: false, showline: true, linecolor: "#888", gridcolor: "#ececec" };
  return {
    title: { text: folded(title, letters), standoff: 8 },
    exponentformat: "none",
    separatethousands: true,
    ...look,
    ...more,
  };
}

const yearAxis = () =>
  axis("Year", { separatethousands: false, tickformat: "d", ...(study.years.length < 6 && { dtick: 1 }) });

function layoutOf(chart, width) {
  const title = folded(chart.title, Math.max(Math.floor(width / 8), 20));
  return {
    width,
    height: chart.height,
    title: { text: title, x: 0, xanchor: "left", y: 1, yanchor: "top", pad: { t: 16 }, font: { size: 14 } },
    // Margins grow to fit their labels, but each growth draws the chart again, so they start at their usual size.
    margin: { l: 72, r: 14, t: 16 + 19 * title.split("<br>").length, b: chart.layout.showlegend === false ? 55 : 95 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1b1f23" },
    legend: {
      orientation: "h",
      x: 0,
      yref: "container",
      y: 0,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
    },
    hovermode: "closest",
    hoverlabel: { align: "left", bgcolor: "#fff", font: { color: "#1b1f23" } },
    dragmode: false, // so that a finger scrolls the page
    ...structuredClone(chart.layout),
  };
}

/** By figure: the chart that it should show, and what it last drew. */
const wantedCharts = new Map();
const drawnCharts = new Map();
let onPaper = false;

/** The library takes a second to start, so the verdict and the tables do not wait for it. */
function library() {
  if (!window.Plotly) document.head.append(element("script", {}, byId("plotly").textContent));
  return window.Plotly;
}

async function saveChart(figureElement, format) {
  const chart = wantedCharts.get(figureElement);
  const size = { width: 900, height: chart.height };
  const picture = { data: structuredClone(chart.traces), layout: layoutOf(chart, size.width) };
  const address = await library().toImage(picture, { format, ...size, scale: format === "png" ? 2 : 1 });
  download(`${figureElement.id}.${format}`, address);
}

/** Put a chart in a figure, or without one, hide it. `drawWaiting` then draws it. */
function setChart(id, chart) {
  const own = byId(id);
  own.hidden = !chart;
  if (!chart) return void wantedCharts.delete(own);
  if (!own.firstChild) {
    const save = format => smallButton(`Save as ${format.toUpperCase()}`, () => saveChart(own, format));
    const caption = element("figcaption", {}, element("div"), save("png"), save("svg"));
    own.append(element("div", { class: "plot", role: "img" }), caption);
  }
  own.firstChild.style.height = `${chart.height}px`;
  own.firstChild.setAttribute("aria-label", chart.title);
  own.lastChild.firstChild.textContent = chart.caption;
  wantedCharts.set(own, chart);
  waiting.set(own, () => drawChart(own));
}

function drawChart(own) {
  const chart = wantedCharts.get(own);
  const width = onPaper ? PAPER_WIDTH : own.clientWidth;
  if (!chart || !width) return;
  const content = JSON.stringify([chart, width]);
  if (drawnCharts.get(own) === content) return;
  library().react(own.firstChild, structuredClone(chart.traces), layoutOf(chart, width), { displayModeBar: false });
  drawnCharts.set(own, content);
}

/** Charts have fixed widths, so they are drawn again for a new window or for paper. */
function fitCharts(paper) {
  onPaper = paper;
  for (const own of wantedCharts.keys()) waiting.set(own, () => drawChart(own));
  if (onPaper) drawNow([...waiting.keys()]);
  drawLater(BREATH);
}

addEventListener("resize", () => fitCharts(onPaper));
addEventListener("beforeprint", () => fitCharts(true));
addEventListener("afterprint", () => fitCharts(false));
/** What a saved chart must say of itself: its years, and its scenario and stock if there is a choice. */
function context(selection, scenario) {
  const stock = selection.stocks.length < study.stocks.length && study.stocks[selection.stocks[0]];
  return [years(selection.period), study.scenarios.length > 1 && scenario?.label, stock].filter(Boolean).join(", ");
}
