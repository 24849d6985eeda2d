// Charts of the algorithms' settings: the grid of two swept parameters, and the rules' curves.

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
      layout: { showlegend: true, xaxis: axis(reads), yaxis: axis(sets, { rangemode: "tozero" }, 28) },
    });
  });
}
