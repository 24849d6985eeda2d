// The trade-off between any two measures, with the constraints and the Pareto set.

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
  const label = { text: plain(`Limit: ${limit(constraint)}`), textposition: "start", font: { color: LIMIT_COLOUR } };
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
    bgcolor: "#ffffffcc",
    xanchor: across < 0 ? "right" : "left",
    xshift: 7 * across,
    yshift: 14 * up,
  }));
}

/** The Pareto set behind the points, and a ring round the best. */
function tradeOffTraces(points, across, up, best) {
  const goodness = points.map(own => (own.row.reliable ? [own.x * across.sign, own.y * up.sign] : [NaN]));
  const unbeaten = pareto(goodness);
  const front = points.filter((_, at) => unbeaten[at]).sort((a, b) => a.x - b.x);
  const places = own => ({ x: own.map(point => point.x), y: own.map(point => point.y) });
  const bars = key => ({
    array: points.map(own => 2 * own[key].error * own[key].measure.factor),
    color: "#9aa3ab",
    thickness: 1,
    width: 0,
  });
  const colours = points.map(own => own.row.algorithm.colour);
  const symbols = points.map(own => markerOf(own.row.algorithm) + (own.row.meets ? "" : "-open"));
  const tip = ({ row, first, second }) => {
    const values = [first, second].map(own => `${own.measure.title}: ${estimateText(own)}`);
    return lines(row.algorithm.label, ...values, row.meets ? "" : "Ruled out");
  };
  return [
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
      error_x: bars("first"),
      error_y: bars("second"),
      marker: { size: 11, color: colours, line: { width: 2, color: colours }, symbol: symbols },
      hoverinfo: "text",
      hovertext: points.map(tip),
    },
    {
      ...places(points.filter(own => own.row === best)),
      name: "Best in the ranking",
      mode: "markers",
      hoverinfo: "skip",
      marker: { symbol: "circle-open", size: 24, color: "#1b1f23", line: { width: 2 } },
    },
  ];
}

function showTradeOff(comparison, choices) {
  const { selection, constraints, maximise, rows, best } = comparison;
  const overall = Object.entries({ judged: "As they are judged", mean: "Their weighted mean" });
  const singles = [...selection.scenarios, ...selection.trials].map(scenarioOption);
  const basis = choices.pick("basis", "Scenarios", selection.scenarios.length > 1 ? [...overall, ...singles] : singles);
  const bounded = constraints.find(own => own.measure !== maximise.name);
  const usualAcross = { measure: maximise, period: selection.period };
  const usualUp = bounded
    ? { measure: measureNamed(bounded.measure), period: selection.periodOf(bounded) }
    : { measure: comparison.axes[1] ?? comparison.measures.at(-1), period: selection.period };
  const across = tradeOffAxis(comparison, "x", "Across", usualAcross, basis, choices);
  const up = tradeOffAxis(comparison, "y", "Up", usualUp, basis, choices);
  choices.show();

  const pointOf = row => {
    const [first, second] = [across.of(row.algorithm), up.of(row.algorithm)];
    return { row, first, second, x: first.value * across.measure.factor, y: second.value * up.measure.factor };
  };
  const points = rows.map(pointOf).filter(point => Number.isFinite(point.x + point.y));
  const [firsts, seconds] = [points.map(own => own.first), points.map(own => own.second)];
  const spans = [spanOf(across, firsts), spanOf(up, seconds)];
  const leaders = firstOfEachFamily(points.map(own => own.row.algorithm));
  const withNames = points.filter(own => points.length <= MOST_NAMED || leaders.includes(own.row.algorithm));
  const direction = (own, more, less) => (own.measure.sign > 0 ? more : less);
  setChart("trade-off", {
    title: `${up.measure.title} against ${across.measure.inSentence}, ${context(selection, scenarioAt(basis))}`,
    caption:
      `Better is ${direction(up, "up", "down")} and to the ${direction(across, "right", "left")}. ` +
      "Hollow marks are ruled out by the verdict. Bars are two standard errors of the simulation. " +
      "Point at a mark for its name and values.",
    height: 460,
    traces: tradeOffTraces(points, across.measure, up.measure, best),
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
