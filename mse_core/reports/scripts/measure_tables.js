// The page's three tables: the ranking, the robustness trials, and one measure by scenario or stock.

/** The most scenarios that a table has side by side. */
const MOST_COLUMNS = 12;

function constraintColumn(selection, constraint, algorithms, heading, note) {
  const estimates = algorithms.map(own => selection.against(constraint, own));
  const broken = algorithms.map(own => selection.breaks(constraint, own));
  return withBroken(measureColumn(heading, note, estimates), broken);
}

function boundNote(selection, constraint) {
  const period = selection.periodOf(constraint);
  return limit(constraint) + (period === selection.period ? "" : ` ${years(period)}`);
}

const scenarioOption = own => [`in:${own.name}`, own.label + (own.role === "robustness" ? " (robustness trial)" : "")];
const scenarioAt = option => (option.startsWith("in:") ? named(study.scenarios, option.slice(3)) : undefined);

function showRanking(comparison, choices) {
  const { constraints, rows, selection: whole } = comparison;
  const overall =
    whole.scenarios.length > 1
      ? [
          ["mean", "The weighted mean of the scenarios"],
          ["worst", "The worst scenario for each measure"],
        ]
      : [];
  const basis = choices.pick("table", "Show", [
    ...overall,
    ...[...whole.scenarios, ...whole.trials].map(scenarioOption),
  ]);
  choices.show();
  const scenario = scenarioAt(basis);
  const selection = scenario ? whole.only(scenario) : whole;
  const algorithms = rows.map(row => row.algorithm);
  const isWhole = sameItems(selection.scenarios, whole.scenarios);

  const meets = rows.map(row => (isWhole ? row.meets : selection.passes(constraints, row.algorithm)));
  const columns = constraints.length ? [yesNoColumn(`Meets the constraints${isWhole ? "" : " here"}`, meets)] : [];
  for (const own of constraints) {
    const note = boundNote(selection, own) + (scenario ? "" : " in the worst scenario");
    columns.push(constraintColumn(selection, own, algorithms, measureNamed(own.measure).heading, note));
  }
  const estimates = measure =>
    rows.map(({ algorithm, weighted }) =>
      basis === "mean"
        ? (weighted.get(measure) ?? whole.weighted(measure, algorithm))
        : selection.worst(measure, algorithm),
    );
  const counts = study.rules.counts.map(measureNamed).filter(measure => selection.has(measure));
  const troubled = counts.filter(measure => estimates(measure).some(own => own.value > 0));
  const isShown = measure =>
    constraints.some(own => own.measure === measure.name && selection.periodOf(own) === selection.period);
  // The mean of a constrained measure goes last, since beside its worst case it would be taken for it.
  const goesLast = measure => isShown(measure) && measure !== comparison.maximise;
  for (const measure of unique([...comparison.measures, ...troubled]).sort((a, b) => goesLast(a) - goesLast(b))) {
    if (basis !== "mean" && isShown(measure)) continue;
    const note = scenario ? "" : basis === "mean" ? "mean of scenarios" : "worst scenario";
    columns.push(measureColumn(measure.heading, note, estimates(measure)));
  }
  if (isWhole && rows.length > 1)
    columns.push(
      yesNoColumn(
        "Unbeaten",
        rows.map(row => row.pareto),
        false,
      ),
    );
  const failed = algorithms.map(own => sum(selection.scenarios.map(scenario => failedIn(scenario, own))));
  if (failed.some(Boolean)) {
    columns.push({ heading: "Failed replicates", cells: failed.map(rank => ({ text: String(rank), rank })) });
  }
  showTable("ranking", algorithms, columns);
  byId("pareto-axes").textContent = comparison.axes.map(own => own.inSentence).join("; ");
}

/** A long list is shown a few at a time. */
function pageOf(items, choices, key, label) {
  const starts = range(Math.ceil(items.length / MOST_COLUMNS)).map(page => page * MOST_COLUMNS);
  const text = start => `${start + 1} to ${Math.min(start + MOST_COLUMNS, items.length)} of ${items.length}`;
  const start = Number(
    choices.pick(
      key,
      label,
      starts.map(own => [String(own), text(own)]),
    ),
  );
  return items.slice(start, start + MOST_COLUMNS);
}

function showTrials({ selection, constraints, maximise, rows }, choices) {
  byId("trials-section").hidden = !selection.trials.length;
  if (!selection.trials.length) return;
  byId("trials-question").textContent = constraints.length
    ? "Do the algorithms still meet the constraints in these cases?"
    : "How do the algorithms fare in these cases?";
  const algorithms = rows.map(row => row.algorithm);
  const columns = pageOf(selection.trials, choices, "trials", "Trials").flatMap(trial => {
    const own = selection.only(trial);
    const bounded = constraints.map(constraint => {
      const note = `${measureNamed(constraint.measure).heading}, ${boundNote(own, constraint)}`;
      return constraintColumn(own, constraint, algorithms, trial.label, note);
    });
    const passes = {
      ...yesNoColumn(
        trial.label,
        algorithms.map(one => own.passes(constraints, one)),
      ),
      note: "Meets them",
    };
    const ranked = measureColumn(
      trial.label,
      maximise.heading,
      algorithms.map(one => own.weighted(maximise, one)),
    );
    return constraints.length ? [passes, ...bounded, ranked] : [ranked];
  });
  choices.show();
  showTable("trials", algorithms, columns);
}

/** One measure, with a column for each scenario or for each stock. */
function showBreakdown({ selection, constraints, maximise, rows }, choices) {
  const stocks = selection.presentStocks;
  const ways = [
    ["stock", "Stock", stocks],
    ["scenario", "Scenario", selection.scenarios],
  ].filter(way => way[2].length > 1);
  byId("breakdown-section").hidden = !ways.length;
  if (!ways.length) return;
  const inPeriod = constraints.filter(own => selection.periodOf(own) === selection.period);
  const subjects = [
    ...constraints.map((own, at) => [
      `constraint:${at}`,
      `${measureNamed(own.measure).heading}, ${boundNote(selection, own)}`,
    ]),
    ...study.measures
      .filter(own => selection.has(own) && !inPeriod.some(other => other.measure === own.name))
      .map(own => [`measure:${own.name}`, own.heading]),
  ];
  const subject = choices.pick(
    "breakdown",
    "Show",
    subjects,
    constraints.length ? subjects[0][0] : `measure:${maximise.name}`,
  );
  const [, kind, name] = /^(\w+):(.*)$/s.exec(subject);
  const constraint = kind === "constraint" ? constraints[name] : undefined;
  const measure = measureNamed(constraint?.measure ?? name);
  const byStock = choices.pick("by", "by", ways) === "stock";
  const parts = pageOf(byStock ? stocks : selection.scenarios, choices, "columns", byStock ? "Stocks" : "Scenarios");
  choices.show();

  const algorithms = rows.map(row => row.algorithm);
  const narrowed = parts.map(part => (byStock ? selection.with({ stocks: [part] }) : selection.only(part)));
  const estimate = (own, algorithm) => {
    if (constraint) return own.against(constraint, algorithm);
    return byStock ? own.weighted(measure, algorithm) : own.worst(measure, algorithm);
  };
  const estimates = narrowed.map(own => algorithms.map(algorithm => estimate(own, algorithm)));
  const basis =
    !byStock || selection.scenarios.length < 2 ? "" : constraint ? ", worst scenario" : ", mean of scenarios";
  const columns = parts.map((part, at) => {
    const [heading, scale] = byStock ? [study.stocks[part], estimates[at]] : [part.label, estimates.flat()];
    const column = measureColumn(heading, measure.heading + basis, estimates[at], scale);
    // A bound on a sum over stocks says nothing of one stock.
    if (!constraint || (byStock && measure.additive)) return column;
    return withBroken(
      column,
      algorithms.map(one => narrowed[at].breaks(constraint, one)),
    );
  });
  showTable("breakdown", algorithms, columns);
}
