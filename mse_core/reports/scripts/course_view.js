// Which scenario, stock and algorithms the figures by year show.

/** The most algorithms that are drawn over each other. */
const FEATURED = 4;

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
  const where = [
    scenario.stocks.filter(Boolean).length > 1 && stock,
    study.scenarios.length > 1 && scenario.label,
  ].filter(Boolean);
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

let coursesShown;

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
  // Bounds and weights seldom change what these figures show.
  const names = [view.algorithms, comparison.selection.algorithms].map(list => list.map(own => own.name));
  const shown = JSON.stringify([scenario?.name, view.stock, view.period, view.single, box, names]);
  if (shown === coursesShown) return view.algorithms;
  coursesShown = shown;
  for (const variable of Object.keys(VARIABLES)) setChart(variable, scenario && trajectories(view, variable));
  setChart("risk", scenario && riskByYear(view));
  setChart("kobe", scenario && kobe(view));
  for (const at of range(FEATURED)) setChart(`zones-${at}`, scenario && zoneShares(view, view.algorithms[at]));
  setChart("boxes", scenario && boxPlot(view, comparison.selection.algorithms, box));
  return view.algorithms;
}
