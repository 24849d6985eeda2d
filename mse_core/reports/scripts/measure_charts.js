// Charts of the measures: the trade-off, and the grid of two swept parameters. Also the rules' curves.

/** With more points than this, a trade-off names only the best tuning of each algorithm. */
const MOST_NAMED = 10;

/** One axis of the trade-off. A constraint is drawn only against the values that it is tested on. */
function tradeOffAxis({ selection: whole, constraints }, key, label, usual, basis, choices) {
  const selection = scenarioAt(basis) ? whole.only(scenarioAt(basis)) : whole;
  const several = selection.scenarios.length > 1;
  const elsewhere = constraints.filter(own => whole.periodOf(own) !== whole.period);
  const options = [
    ...study.measures.filter(own => whole.has(own)).map(own => ({ measure: own, period: whole.period })),
    ...elsewhere.map(own => ({ measure: measureNamed(own.measure), period: whole.periodOf(own) })),
  ];
  const span = own => (own.period === whole.period ? "" : ` ${years(own.period)}`);
  const keyOf = own => own.measure.name + (span(own) && `[${own.period.name}]`);
  const chosen = choices.pick(
    key,
    label,
    options.map(own => [keyOf(own), own.measure.title + span(own)]),
    keyOf(usual),
  );
  const option = options.find(own => keyOf(own) === chosen);
  const { measure, period } = option;

  const bounded = constraints.filter(own => own.measure === measure.name && whole.periodOf(own) === period);
  const isJudged = bounded.length > 0 && (basis === "judged" || !several);
  const bounds = isJudged ? bounded.filter(own => own.sign[0] === bounded[0].sign[0]) : [];
  const within = selection.with({ period });
  const where = !several ? "" : isJudged ? ", worst scenario" : ", mean of scenarios";
  return {
    measure,
    bounds,
    title: measure.heading + span(option) + where,
    of: algorithm => (isJudged ? selection.against(bounds[0], algorithm) : within.weighted(measure, algorithm)),
  };
}

/** The span of an axis: every point with its bar, and every bound, with some room. */
function spanOf(own, estimates) {
  const ends = estimates.flatMap(({ value, error }) => [value - 2 * (error || 0), value + 2 * (error || 0)]);
  const all = [...ends, ...own.bounds.map(({ bound }) => bound)]
    .filter(Number.isFinite)
    .map(end => end * own.measure.factor);
  const [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 1];
  const room = 0.09 * (high - low || Math.abs(high) || 1);
  const isNeverNegative = estimates.every(({ value }) => value >= 0) && own.bounds.every(({ bound }) => bound >= 0);
  return [(isNeverNegative ? Math.max(low, 0) : low) - room, high + room];
}

/** A dashed line at a bound, and a tint over the side that breaks it. `letter` is "x" or "y". */
function boundShapes(constraint, letter, span) {
  const [bound, other] = [shownBound(constraint), letter === "x" ? "y" : "x"];
  const across = {
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
    [`${letter}0`]: bound,
    layer: "below",
  };
  const label = { text: plain(`Limit: ${limit(constraint)}`), textposition: "end", font: { color: LIMIT_COLOUR } };
  return [
    {
      ...across,
      type: "rect",
      [`${letter}1`]: span[isUpper(constraint) ? 1 : 0],
      fillcolor: "#fdebdd80",
      line: { width: 0 },
    },
    { ...across, type: "line", [`${letter}1`]: bound, line: { color: LIMIT_COLOUR, dash: "dash", width: 1.5 }, label },
  ];
}

/** The names that fit, best first: each at a corner of its point that no other name has taken. */
function pointNames(points, spans) {
  const placed = [];
  const share = (value, [low, high]) => (value - low) / (high - low);
  const overlap = (a, b) => Math.abs(a.middle - b.middle) < 0.045 && a.left < b.right && b.left < a.right;
  for (const point of points) {
    const [x, y] = [share(point.x, spans[0]), share(point.y, spans[1])];
    const width = (7 * point.row.algorithm.label.length) / Math.min(innerWidth - 100, 900);
    const corners = [
      [-1, 1],
      [1, -1],
      [1, 1],
      [-1, -1],
    ].map(([across, up]) => {
      const left = across < 0 ? x - width : x;
      return { point, across, up, left, right: left + width, middle: y + 0.04 * up };
    });
    const free = corners.find(own => own.left > 0 && own.right < 1 && !placed.some(other => overlap(own, other)));
    if (free) placed.push(free);
  }
  return placed.map(({ point, across, up }) => ({
    x: point.x,
    y: point.y,
    text: plain(point.row.algorithm.label),
    showarrow: false,
    font: { size: 11 },
    xanchor: across < 0 ? "right" : "left",
    xshift: 7 * across,
    yshift: 14 * up,
  }));
}

function showTradeOff(comparison, choices) {
  const { selection, constraints, maximise, rows, best } = comparison;
  const overall =
    selection.scenarios.length > 1
      ? [
          ["judged", "As they are judged"],
          ["mean", "Their weighted mean"],
        ]
      : [];
  const singles = [...selection.scenarios, ...selection.trials].map(scenarioOption);
  const basis = choices.pick("basis", "Scenarios", [...overall, ...singles]);
  const bounded = constraints.find(own => own.measure !== maximise.name);
  const usualUp = bounded
    ? { measure: measureNamed(bounded.measure), period: selection.periodOf(bounded) }
    : { measure: comparison.axes[1] ?? comparison.measures.at(-1), period: selection.period };
  const across = tradeOffAxis(
    comparison,
    "x",
    "Across",
    { measure: maximise, period: selection.period },
    basis,
    choices,
  );
  const up = tradeOffAxis(comparison, "y", "Up", usualUp, basis, choices);
  choices.show();

  const points = rows
    .map(row => {
      const [first, second] = [across.of(row.algorithm), up.of(row.algorithm)];
      return { row, first, second, x: first.value * across.measure.factor, y: second.value * up.measure.factor };
    })
    .filter(point => Number.isFinite(point.x + point.y));
  const spans = [
    spanOf(
      across,
      points.map(own => own.first),
    ),
    spanOf(
      up,
      points.map(own => own.second),
    ),
  ];
  const unbeaten = pareto(
    points.map(own => (own.row.reliable ? [own.x * across.measure.sign, own.y * up.measure.sign] : [NaN])),
  );
  const front = points.filter((_, at) => unbeaten[at]).sort((a, b) => a.x - b.x);
  const places = own => ({ x: own.map(point => point.x), y: own.map(point => point.y) });
  const bars = estimates => ({
    array: estimates.map(own => 2 * own.error * own.measure.factor),
    color: "#9aa3ab",
    thickness: 1,
    width: 0,
  });
  const colours = points.map(own => own.row.algorithm.colour);
  const leaders = firstOfEachFamily(points.map(own => own.row.algorithm));
  const withNames = points.filter(own => points.length <= MOST_NAMED || leaders.includes(own.row.algorithm));
  const traces = [
    {
      ...places(front),
      name: "Pareto set: unbeaten on these two",
      mode: "lines+markers",
      hoverinfo: "skip",
      line: { color: "#d3d9df", width: 5 },
      marker: { size: 17, color: "#d3d9df" },
    },
    {
      ...places(points),
      mode: "markers",
      showlegend: false,
      hoverinfo: "text",
      error_x: bars(points.map(own => own.first)),
      error_y: bars(points.map(own => own.second)),
      marker: {
        size: 11,
        color: colours,
        line: { width: 2, color: colours },
        symbol: points.map(own => markerOf(own.row.algorithm) + (own.row.meets ? "" : "-open")),
      },
      hovertext: points.map(({ row, first, second }) =>
        lines(
          row.algorithm.label,
          `${across.measure.title}: ${estimateText(first)}`,
          `${up.measure.title}: ${estimateText(second)}`,
          row.meets ? "" : "Ruled out",
        ),
      ),
    },
    {
      ...places(points.filter(own => own.row === best)),
      name: "Best in the ranking",
      mode: "markers",
      hoverinfo: "skip",
      marker: { symbol: "circle-open", size: 24, color: "#1b1f23", line: { width: 2 } },
    },
  ];
  const direction = (own, more, less) => (own.measure.sign > 0 ? more : less);
  setChart("trade-off", {
    title: `${up.measure.title} against ${across.measure.inSentence}, ${context(selection, scenarioAt(basis))}`,
    caption:
      `Better is ${direction(up, "up", "down")} and to the ${direction(across, "right", "left")}. ` +
      "Hollow marks are ruled out by the verdict. Bars are two standard errors of the simulation. " +
      "Point at a mark for its name and values.",
    height: 460,
    traces,
    layout: {
      showlegend: true,
      xaxis: axis(across.title, { range: spans[0] }),
      yaxis: axis(up.title, { range: spans[1] }),
      shapes: [
        ...across.bounds.flatMap(own => boundShapes(own, "x", spans[0])),
        ...up.bounds.flatMap(own => boundShapes(own, "y", spans[1])),
      ],
      annotations: pointNames(withNames, spans),
    },
  });
}

/** What a saved chart must say of itself: its years, and its scenario and stock if there is a choice. */
function context(selection, scenario) {
  const stock = selection.stocks.length < study.stocks.length && study.stocks[selection.stocks[0]];
  return [years(selection.period), study.scenarios.length > 1 && scenario?.label, stock].filter(Boolean).join(", ");
}

/** The grid of ICES reports: the ranked measure in each cell, with risky cells marked and the best one ringed. */
function showGrid({ selection, maximise, rows }, choices) {
  const grids = study.grids.filter(own => rows.some(row => own.members.includes(row.algorithm.at)));
  byId("grid-section").hidden = !grids.length;
  if (!grids.length) return setChart("grid", null);
  const title = choices.pick(
    "grid",
    "Algorithm",
    grids.map(own => [own.title, own.title]),
  );
  choices.show();
  const grid = grids.find(own => own.title === title);
  const cells = rows.filter(row => grid.members.includes(row.algorithm.at));
  const levels = key => unique(grid.members.map(at => study.algorithms[at].swept[key])).sort((a, b) => a - b || 0);
  const [columns, tiers] = [levels(grid.across), levels(grid.up)];
  const x = cells.map(row => columns.indexOf(row.algorithm.swept[grid.across]));
  const y = cells.map(row => tiers.indexOf(row.algorithm.swept[grid.up]));
  const estimates = cells.map(row => row.weighted.get(maximise));
  const shaded = measureColumn("", "", estimates).cells;
  const box = (at, reach) => ({ x0: x[at] - reach, x1: x[at] + reach, y0: y[at] - reach, y1: y[at] + reach });
  const ring = cells[0].meets ? [{ type: "circle", ...box(0, 0.47), line: { color: "#1b1f23", width: 2.5 } }] : [];
  const ticks = (key, own) =>
    axis(key, {
      tickvals: range(own.length),
      range: [-0.5, own.length - 0.5],
      showgrid: false,
      ticktext: own.map(level => plain(Number.isNaN(Number(level)) ? level : grouped(Number(level)))),
    });
  const tip = (row, at) =>
    lines(
      row.algorithm.label,
      `${maximise.title}: ${estimateText(estimates[at])}`,
      ...row.checks.map(
        ({ estimate, met }) => `${estimate.measure.title}: ${estimateText(estimate)}${met ? "" : " ✗"}`,
      ),
    );
  const size = Math.max(Math.min(13, Math.min(innerWidth - 120, 800) / columns.length / 6), 6);
  setChart("grid", {
    title: `${maximise.heading} under ${title}, ${context(selection)}`,
    caption: "Cells marked ✗ are ruled out. The ring is the best of the rest. Point at a cell for its risks.",
    height: 130 + 44 * tiers.length,
    traces: [
      {
        type: "bar",
        x,
        base: y.map(own => own - 0.48),
        y: y.map(() => 0.96),
        width: 0.97,
        marker: {
          color: cells.map((row, at) => (row.meets ? faded("#0072b2", 0.08 + 0.34 * shaded[at].merit) : "#fdebdd")),
        },
        hoverinfo: "text",
        hovertext: cells.map(tip),
      },
      {
        x,
        y,
        mode: "text",
        hoverinfo: "skip",
        text: cells.map((row, at) => (row.meets ? "" : "✗ ") + figure(significant(shaded[at].value, 3))),
        textfont: { size, color: cells.map(row => (row.meets ? "#1b1f23" : LIMIT_COLOUR)) },
      },
    ],
    layout: {
      showlegend: false,
      barmode: "overlay",
      xaxis: ticks(grid.across, columns),
      yaxis: ticks(grid.up, tiers),
      shapes: ring,
    },
  });
}

/** A curve's value, where its last line goes on to the right. */
function curveAt({ x, y }, place) {
  const after = x.findIndex(own => own > place);
  const at = after < 0 ? x.length - 1 : after;
  return y[at - 1] + ((y[at] - y[at - 1]) * (place - x[at - 1])) / (x[at] - x[at - 1]);
}

/** One chart for the rules that have the same axes. If there are many, only those of the figures by year are drawn. */
function showRules(selection, featured) {
  const ruled = selection.algorithms.filter(own => own.curve);
  const drawn = ruled.length > 8 ? unique([...featured.filter(own => own.curve), ruled[0]]).slice(0, FEATURED) : ruled;
  const kindOf = own => `${own.curve.sets} against ${own.curve.reads[0].toLowerCase()}${own.curve.reads.slice(1)}`;
  byId("rules-section").hidden = !drawn.length;
  unique(study.algorithms.filter(own => own.curve).map(kindOf)).forEach((kind, number) => {
    const [id, rules] = [`rule-${number}`, drawn.filter(own => kindOf(own) === kind)];
    if (!byId(id)) byId("rules").append(element("figure", { id }));
    if (!rules.length) return setChart(id, null);
    const end = Math.max(...rules.map(own => own.curve.x.at(-1)));
    const traces = rules.map((own, at) => {
      const x = [...own.curve.x, end];
      const y = [...own.curve.y, curveAt(own.curve, end)];
      const hovertext = x.map((place, point) => lines(own.label, `At ${figure(place)}: ${figure(y[point])}`));
      const line = { color: own.colour, dash: DASHES[at % DASHES.length] };
      return { x, y, name: plain(own.label), mode: "lines", line, hoverinfo: "text", hovertext };
    });
    const { reads, sets } = rules[0].curve;
    return setChart(id, {
      title: kind,
      height: 360 + 10 * rules.length,
      traces,
      caption:
        "What each rule advises, before any limit on the TAC or on its change." +
        (study.scenarios.length > 1 ? " The settings are those of the study's first scenario." : "") +
        (drawn.length < ruled.length ? " Choose others under “Year by year”." : ""),
      layout: { showlegend: true, xaxis: axis(reads), yaxis: axis(sets, { rangemode: "tozero" }) },
    });
  });
}
