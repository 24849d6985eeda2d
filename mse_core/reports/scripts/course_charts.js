// Charts of one scenario and stock: trajectories, risk and box plots.
// A `view` is { scenario, stock, algorithms, period, where, single }.

const VARIABLES = {
  ssb: "Spawning stock",
  catch: "Catch",
  fishing_mortality: "Fishing mortality",
  recruitment: "Recruits",
};
const BOXES = {
  mean_catch: ["Mean yearly catch", study.units.catch],
  mean_ssb: ["Mean spawning stock", study.units.ssb],
  lowest_ssb: ["Lowest spawning stock", study.units.ssb],
  catch_change: ["Yearly change in catch", "%"],
};
const SSB_LIMIT_LINE = { color: "#1b1f23", dash: "longdash", width: 1 };
const yearly = (view, name, algorithm) => course(view.scenario, "yearly", name, algorithm, view.stock);
const inPeriod = (view, name, algorithm) =>
  course(view.scenario, "by_period", name, algorithm, view.stock)[view.period.at];
const shareText = (share, count) => withError(100 * share, 100 * Math.sqrt((share * (1 - share)) / count), "%");
const lineOf = (algorithm, at) => ({ color: algorithm.colour, width: 2.2, dash: DASHES[at] });
/** With room for a legend of one name to a line. */
const heightOf = view => 350 + 18 * view.algorithms.length;
const ssbLimit = view => view.algorithms.map(own => yearly(view, "limit", own)[0]).find(Number.isFinite);

/** Lines at the ends of the period that is judged, unless that is all the years. */
function periodShapes({ period }) {
  if (period.last - period.first + 1 === study.years.length) return [];
  const ends = { x0: period.first - 0.5, x1: period.last + 0.5, yref: "paper", y0: 0, y1: 1 };
  const label = { text: "Years judged", textposition: "top center", font: { size: 10, color: "#4d5761" } };
  return [{ type: "rect", ...ends, layer: "below", fillcolor: "#00000010", line: { width: 0 }, label }];
}

/** By year, the median with its error, and the ends of the middle 90% of futures. */
function spreadByYear(view, part, variable, algorithm) {
  const [median, error, low, high] = ["median", "error", "low", "high"].map(name =>
    course(view.scenario, part, `${variable}.${name}`, algorithm, view.stock),
  );
  const points = (part === "past" ? study.pastYears : study.years).map((year, at) => ({
    year,
    median: median[at],
    error: error[at],
    low: low[at],
    high: high[at],
  }));
  return points.filter(point => Number.isFinite(point.median));
}

function bandAndMedian(points, name, line, unit) {
  const x = points.map(own => own.year);
  const tip = own =>
    lines(
      `${name}, ${own.year}`,
      `Median: ${withError(significant(own.median, 3), own.error, unit)}`,
      `90% of futures: ${[own.low, own.high].map(end => figure(significant(end, 3))).join(" to ")}`,
    );
  return [
    {
      x: [...x, ...[...x].reverse()],
      y: [...points.map(own => own.low), ...points.map(own => own.high).reverse()],
      mode: "none",
      fill: "toself",
      fillcolor: faded(line.color, 0.13),
      hoverinfo: "skip",
      showlegend: false,
    },
    {
      x,
      y: points.map(own => own.median),
      name: plain(name),
      mode: x.length > 1 ? "lines" : "markers",
      line,
      hoverinfo: "text",
      hovertext: points.map(tip),
    },
  ];
}

/** An F above this, per year, is taken for a collapse. */
const RUNAWAY_F = 2;

/** The top of the F axis if a collapse would squash the paths that have none. Each path is from `spreadByYear`. */
function topOfF(paths) {
  const highest = Math.max(...paths.flat().map(own => own.high));
  const peaks = paths.map(points => Math.max(0, ...points.map(own => own.median)));
  const top = 2.5 * Math.max(0, ...peaks.filter(peak => peak <= RUNAWAY_F));
  return highest > RUNAWAY_F && top > 0 && highest > top ? top : undefined;
}

function trajectories(view, variable) {
  const unit = study.units[variable].replace("1/year", "per year");
  const past = spreadByYear(view, "past", variable);
  const futures = view.algorithms.map(own => spreadByYear(view, "yearly", variable, own));
  if (!futures.some(points => points.length)) return null;
  // Each future starts from the last year of the past, so that the lines join.
  const pairs = view.algorithms.map((own, at) => {
    const pair = bandAndMedian([...past.slice(-1), ...futures[at]], own.label, lineOf(own, at), unit);
    if (past.length) pair[1].hovertext[0] = pair[1].hovertext[0].replace(plain(own.label), "The past");
    return pair;
  });
  if (past.length) pairs.push(bandAndMedian(past, "The past", { color: "#7a838c", width: 2.2 }, unit));
  const singles = (view.single ? view.algorithms : []).map(own => {
    const y = yearly(view, `${variable}.single`, own);
    const hovertext = y.map((value, at) =>
      lines(`${own.label}, ${study.years[at]}`, `One future: ${amount({ factor: 1, unit }, value)}`),
    );
    return {
      x: study.years,
      y,
      mode: "lines",
      line: { color: own.colour, width: 0.9 },
      showlegend: false,
      hoverinfo: "text",
      hovertext,
    };
  });
  const traces = [...pairs.map(pair => pair[0]), ...singles, ...pairs.map(pair => pair[1])];
  const level = variable === "ssb" ? ssbLimit(view) : undefined;
  if (level !== undefined) {
    const x = [past[0]?.year ?? study.years[0], study.years.at(-1)];
    const look = { mode: "lines", line: SSB_LIMIT_LINE };
    const hovertext = lines(`Limit: ${amount({ factor: 1, unit }, level)}`);
    traces.push({ x, y: [level, level], name: "Limit", ...look, hoverinfo: "text", hovertext });
  }
  const top = variable === "fishing_mortality" ? topOfF([past, ...futures]) : undefined;
  const scale = top ? { range: [0, top] } : { rangemode: "tozero" };
  return {
    title: VARIABLES[variable] + view.where,
    height: heightOf(view),
    traces,
    caption: `Thick lines are medians, and bands hold 90% of futures. ${
      view.single
        ? "Thin lines are one future, the same for each algorithm."
        : "Any one future swings more than the median."
    }${top ? " Some futures run off the top." : ""}`,
    layout: {
      showlegend: true,
      xaxis: yearAxis(),
      yaxis: axis(`${VARIABLES[variable]} (${unit})`, { ...scale, exponentformat: "B" }),
      shapes: periodShapes(view),
    },
  };
}

function riskByYear(view) {
  if (ssbLimit(view) === undefined) return null;
  const traces = view.algorithms.map((own, at) => {
    const [risk, count] = [yearly(view, "risk", own), yearly(view, "risk.count", own)];
    return {
      x: study.years,
      y: risk.map(share => 100 * share),
      name: plain(own.label),
      line: lineOf(own, at),
      mode: risk.length > 1 ? "lines" : "markers",
      hoverinfo: "text",
      hovertext: risk.map((share, year) => lines(`${own.label}, ${study.years[year]}`, shareText(share, count[year]))),
    };
  });
  const top = 1.1 * Math.max(5, ...traces.flatMap(trace => trace.y).filter(Number.isFinite));
  return {
    title: `Risk${view.where}`,
    caption: "The chance, year by year, that the spawning stock is below its limit.",
    height: heightOf(view),
    traces,
    layout: {
      showlegend: true,
      xaxis: yearAxis(),
      yaxis: axis("Futures below the limit (%)", { range: [-0.02 * top, top] }),
      shapes: periodShapes(view),
    },
  };
}

/** Boxes are bars here: one trace then draws them all, each in its own colour, which is far quicker. */
function boxPlot(view, algorithms, name) {
  const [title, unit] = BOXES[name];
  const [low, lower, median, upper, high, error] = ["low", "lower", "median", "upper", "high", "error"].map(key =>
    algorithms.map(own => inPeriod(view, `${name}.${key}`, own)),
  );
  const y = range(algorithms.length);
  const between = (...ends) => ends.map(end => figure(significant(end, 3))).join(" to ");
  const hovertext = y.map(at =>
    lines(
      algorithms[at].label,
      `Median: ${withError(significant(median[at], 3), error[at], unit)}`,
      `Half of futures: ${between(lower[at], upper[at])}`,
      `90% of futures: ${between(low[at], high[at])}`,
    ),
  );
  const level = name.endsWith("_ssb") ? ssbLimit(view) : undefined;
  const limitLine = { type: "line", x0: level, x1: level, yref: "paper", y0: 0, y1: 1, line: SSB_LIMIT_LINE };
  const bar = (from, to, width, color) => ({
    type: "bar",
    orientation: "h",
    y,
    base: from,
    x: y.map(at => to[at] - from[at]),
    width,
    marker: { color },
    hoverinfo: "text",
    hovertext,
  });
  const colours = algorithms.map(own => own.colour);
  const names = algorithms.map(own => folded(own.label, innerWidth < 600 ? 20 : 48));
  const rowHeight = 12 + 14 * Math.max(...names.map(own => own.split("<br>").length));
  return {
    title: `${title} ${years(view.period)}${view.where}`,
    height: 120 + rowHeight * y.length,
    caption:
      "The dot is the median. The box holds half of the futures, and the line 90%." +
      (level === undefined ? "" : " The dashed line is the limit."),
    traces: [
      bar(low, high, 0.08, colours),
      bar(lower, upper, 0.6, colours),
      {
        x: median,
        y,
        mode: "markers",
        marker: { color: "#fff", size: 8, line: { color: "#1b1f23", width: 1.5 } },
        hoverinfo: "text",
        hovertext,
      },
    ],
    layout: {
      showlegend: false,
      barmode: "overlay",
      shapes: level === undefined ? [] : [limitLine],
      xaxis: axis(`${title} (${unit})`, {
        range: [0, 1.05 * Math.max(...[level, ...high].filter(Number.isFinite), 0) || 1],
      }),
      yaxis: axis("", { tickvals: y, ticktext: names, range: [y.length - 0.5, -0.5], showgrid: false }),
    },
  };
}
