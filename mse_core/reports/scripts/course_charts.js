// Charts of one scenario and stock: trajectories, risk, Kobe and box plots.
// A `view` is { scenario, stock, algorithms, period, where, single }.

/** The most algorithms that are drawn over each other. */
const FEATURED = 4;
const VARIABLES = {
  ssb: "Spawning stock",
  catch: "Catch",
  fishing_mortality: "Fishing mortality",
  recruitment: "Recruits",
};
/** The usual four colours, in shades that also differ in lightness. `large` is of the stock, and `light` of fishing. */
const ZONES = [
  { name: "green", colour: "#2e9e7c", large: true, light: true, text: "Large stock, light fishing" },
  { name: "yellow", colour: "#f7ec6e", large: false, light: true, text: "Small stock, light fishing" },
  { name: "orange", colour: "#eba43a", large: true, light: false, text: "Large stock, heavy fishing" },
  { name: "red", colour: "#a8321a", large: false, light: false, text: "Small stock, heavy fishing" },
];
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
  if (past.length) pairs.push(bandAndMedian(past, "The past", { color: "#4d5761", width: 2.2 }, unit));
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
  return {
    title: VARIABLES[variable] + view.where,
    height: 370,
    traces,
    caption: `Thick lines are medians, and bands hold 90% of futures. ${
      view.single
        ? "Thin lines are one future, the same for each algorithm."
        : "Any one future swings more than the median."
    }`,
    layout: {
      showlegend: true,
      xaxis: yearAxis(),
      yaxis: axis(`${VARIABLES[variable]} (${unit})`, { rangemode: "tozero", exponentformat: "B" }),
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
    height: 370,
    traces,
    layout: {
      showlegend: true,
      xaxis: yearAxis(),
      yaxis: axis("Futures below the limit (%)", { range: [-0.02 * top, top] }),
      shapes: periodShapes(view),
    },
  };
}

function kobe(view) {
  const count = view.period.last + 1 - study.years[0];
  const ratios = ["ssb_over_msy", "f_over_msy"];
  const traces = view.algorithms.flatMap((own, at) => {
    const [[x, y], [xError, yError]] = ["median", "error"].map(name =>
      ratios.map(ratio => yearly(view, `${ratio}.${name}`, own).slice(0, count)),
    );
    const [across, up] = ratios.map(ratio => ["low", "high"].map(name => inPeriod(view, `${ratio}.${name}`, own)));
    const [lastX, lastY] = [x.at(-1), y.at(-1)];
    const hovertext = x.map((_, year) =>
      lines(
        `${own.label}, ${study.years[year]}`,
        `Stock: ${withError(x[year], xError[year], "times its MSY level")}`,
        `Fishing: ${withError(y[year], yError[year], "times its MSY level")}`,
      ),
    );
    const marker = {
      symbol: markerOf(own),
      size: x.map((_, year) => (year === count - 1 ? 12 : 4)),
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
        y,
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
  const [right, top] = [1.08 * Math.max(2, ...xs), 1.15 * Math.max(1.6, ...ys)];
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
    height: 370,
    traces,
    caption:
      "The median path against the levels that give the largest lasting catch (MSY). " +
      `The large mark is the year ${view.period.last}, and its cross holds 90% of futures.`,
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

/** The leader, then the best tuning of each other algorithm; then, for contrast, the last of those that pass. */
function leading(comparison) {
  const [passing, failing] = inOrderOfMerit(comparison).map(rows => rows.map(row => row.algorithm));
  const ranked = [...passing, ...failing];
  return unique([...firstOfEachFamily(ranked), ...passing.slice(-1), ...failing, ...passing]);
}

function viewOf(comparison, choices) {
  const { selection } = comparison;
  const usual = leading(comparison).slice(0, FEATURED - 1);
  const offered = unique([...selection.scenarios, ...selection.trials, ...study.scenarios]).filter(
    own => own.courses && selection.stocks.some(stock => own.stocks[stock]),
  );
  const scenario = scenarioAt(choices.pick("scenario", "Scenario", offered.map(scenarioOption)) ?? "");
  if (!scenario) return { algorithms: usual };
  const stocks = selection.stocks.filter(stock => scenario.stocks[stock]).map(stock => study.stocks[stock]);
  const stock = choices.pick(
    "stock",
    "Stock",
    stocks.map(name => [name, name]),
  );
  const single =
    choices.pick("single", "Lines", [
      ["", "Medians"],
      ["yes", "Medians, and one future"],
    ]) === "yes";
  choices.controls.push(element("div", { style: "flex-basis:100%" }));
  const names = selection.algorithms.map(own => [own.name, own.label]);
  const picked = range(Math.min(FEATURED, names.length)).map(at =>
    choices.pick(
      `algorithm-${at}`,
      at ? "and" : "Draw",
      at ? [["", "no other"], ...names] : names,
      usual[at]?.name ?? "",
    ),
  );
  const where = [study.stocks.length > 1 && stock, study.scenarios.length > 1 && scenario.label].filter(Boolean);
  return {
    scenario,
    single,
    stock: study.stocks.indexOf(stock),
    period: selection.period,
    algorithms: unique(picked)
      .filter(Boolean)
      .map(name => named(study.algorithms, name)),
    where: where.length ? `: ${where.join(", ")}` : "",
  };
}

/** Returns the algorithms that are drawn. */
function showCourses(comparison, choices, boxChoices) {
  const view = viewOf(comparison, choices);
  const { scenario } = view;
  const box = boxChoices.pick(
    "box",
    "Show",
    Object.entries(BOXES).map(([name, [title]]) => [name, title]),
  );
  choices.show();
  boxChoices.show();
  const empty = scenario ? view.algorithms.filter(own => !yearly(view, "ssb.median", own).some(Number.isFinite)) : [];
  const notes = [scenario?.description ?? "These figures are left out, since the study is large."];
  byId("course-note").textContent = [...notes, ...empty.map(own => `No future of ${own.label} was finished.`)].join(
    " ",
  );
  byId("boxes-heading").hidden = byId("box-choices").hidden = !scenario;
  for (const variable of Object.keys(VARIABLES)) setChart(variable, scenario && trajectories(view, variable));
  setChart("risk", scenario && riskByYear(view));
  setChart("kobe", scenario && kobe(view));
  for (const at of range(FEATURED)) setChart(`zones-${at}`, scenario && zoneShares(view, view.algorithms[at]));
  setChart("boxes", scenario && boxPlot(view, comparison.selection.algorithms, box));
  return view.algorithms;
}
