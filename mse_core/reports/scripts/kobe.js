// The Kobe plot, and the shares of its zones by year. course_charts.js says what a `view` is.

/** The usual four colours, in shades that also differ in lightness. `large` is of the stock, and `light` of fishing. */
const ZONES = [
  { name: "green", colour: "#2e9e7c", large: true, light: true, text: "Large stock, light fishing" },
  { name: "yellow", colour: "#f7ec6e", large: false, light: true, text: "Small stock, light fishing" },
  { name: "orange", colour: "#eba43a", large: true, light: false, text: "Large stock, heavy fishing" },
  { name: "red", colour: "#a8321a", large: false, light: false, text: "Small stock, heavy fishing" },
];

/** In times Fmsy. A collapse can take F far above this, which would squash the other paths. */
const KOBE_TOP = 3;

function kobe(view) {
  const count = view.period.last + 1 - study.years[0];
  const ratios = ["ssb_over_msy", "f_over_msy"];
  const offScale = [];
  const traces = view.algorithms.flatMap((own, at) => {
    const [[x, y], [xError, yError]] = ["median", "error"].map(name =>
      ratios.map(ratio => yearly(view, `${ratio}.${name}`, own).slice(0, count)),
    );
    const [across, up] = ratios.map(ratio => ["low", "high"].map(name => inPeriod(view, `${ratio}.${name}`, own)));
    const drawnY = y.map(value => Math.min(value, KOBE_TOP));
    const [lastX, lastY] = [x.at(-1), drawnY.at(-1)];
    const hovertext = x.map((_, year) =>
      lines(
        `${own.label}, ${study.years[year]}`,
        `Stock: ${withError(x[year], xError[year], "times its MSY level")}`,
        `Fishing: ${withError(y[year], yError[year], "times its MSY level")}`,
      ),
    );
    const above = y.map(value => value > KOBE_TOP);
    if (above.includes(true)) offScale.push(`${own.label} reaches ${figure(Math.max(...y.filter(Number.isFinite)))}`);
    const marker = {
      symbol: above.map(off => (off ? "triangle-up-open" : markerOf(own))),
      size: above.map((off, year) => (year === count - 1 ? 12 : off ? 8 : 4)),
      opacity: 1,
      line: { width: 0 },
    };
    return [
      {
        x: [...across, null, lastX, lastX],
        y: [lastY, lastY, null, ...up],
        mode: "lines",
        line: { color: faded(own.colour, 0.6), width: 1.2 },
        hoverinfo: "skip",
        showlegend: false,
      },
      {
        x,
        y: drawnY,
        name: plain(own.label),
        mode: "lines+markers",
        line: { ...lineOf(own, at), width: 1.5 },
        marker,
        hoverinfo: "text",
        hovertext,
      },
    ];
  });
  const [xs, ys] = ["x", "y"].map(key => traces.flatMap(trace => trace[key]).filter(Number.isFinite));
  if (!xs.length || !ys.length) return null;
  // A few futures of very heavy fishing must not squash the paths, so a cross may run off the top.
  const [right, top] = [1.08 * Math.max(2, ...xs), 1.15 * Math.min(KOBE_TOP, Math.max(1.6, ...ys))];
  const shapes = ZONES.map(({ colour, large, light }) => ({
    type: "rect",
    layer: "below",
    x0: 1,
    x1: large ? right : 0,
    y0: 1,
    y1: light ? 0 : top,
    fillcolor: faded(colour, 0.25),
    line: { width: 0 },
  }));
  const annotations = ZONES.map(({ text, large, light }) => ({
    text: text.replace(", ", ",<br>"),
    x: +large,
    y: +!light,
    xref: "paper",
    yref: "paper",
    showarrow: false,
    align: large ? "right" : "left",
    font: { size: 10, color: "#4d5761" },
  }));
  return {
    title: `Kobe plot${view.where}`,
    height: heightOf(view),
    traces,
    caption:
      "The median path against the levels that give the largest lasting catch (MSY). " +
      `The large mark is the year ${view.period.last}, and its cross holds 90% of futures.` +
      (offScale.length ? ` Hollow triangles mark fishing above ${KOBE_TOP}: ${offScale.join("; ")}.` : ""),
    layout: {
      showlegend: true,
      shapes,
      annotations,
      xaxis: axis("Spawning stock (times its MSY level)", { range: [0, right] }),
      yaxis: axis("Fishing (times its MSY level)", { range: [0, top] }),
    },
  };
}

function zoneShares(view, algorithm) {
  const count = algorithm ? yearly(view, "zones.count", algorithm) : [];
  if (!count.some(Boolean)) return null;
  const traces = ZONES.map(({ name, colour, text }) => {
    const shares = yearly(view, name, algorithm);
    const hovertext = shares.map((share, at) => lines(`${text}, ${study.years[at]}`, shareText(share, count[at])));
    return {
      type: "bar",
      x: study.years,
      y: shares.map(own => 100 * own),
      name: text,
      marker: { color: colour },
      hoverinfo: "text",
      hovertext,
    };
  });
  return {
    title: `Kobe zones under ${algorithm.label}${view.where}`,
    caption: "The share of futures in each zone.",
    height: 290,
    traces,
    layout: { barmode: "stack", bargap: 0, xaxis: yearAxis(), yaxis: axis("Futures (%)", { range: [0, 100] }) },
  };
}
