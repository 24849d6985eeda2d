// Start the page, and bring all of it up to date whenever a setting changes.

/** Always the same object, since the controls hold on to it. */
const settings = studySettings();
/** The parts of the address that did not fit this study. They are told until the next change. */
let ignored = [];

function sentences(items, more) {
  const told = items.map(([label, text]) => element("li", {}, element("strong", {}, label), ` ${text}`));
  return element("ul", {}, told, more > 0 && element("li", {}, `The table has the other ${more}.`));
}

/** The same elements as page.html writes for the study's own settings. */
function showVerdict(comparison) {
  const words = verdict(comparison);
  const untested = comparison.untested.map(
    own => `${measureNamed(own.measure).title} was not scored for this choice, so its constraint is NOT applied.`,
  );
  const passing = words.conditions.length ? "✓ Within the constraints, best first" : "Best first";
  refill(
    byId("words"),
    element("h2", {}, words.headline),
    words.conditions.map(text => element("p", { class: "condition" }, text)),
    words.passing.length > 0 && [element("h3", {}, passing), sentences(words.passing, words.more_passing)],
    words.basis && element("p", { class: "quiet" }, words.basis),
    words.failing.length > 0 && [
      element("h3", {}, "✗ Ruled out, nearest first"),
      sentences(words.failing, words.more_failing),
    ],
    words.price && element("p", {}, words.price),
    [...untested, ...words.notes].map(text => element("p", { class: "alert" }, text)),
  );
}

/** So that nobody takes a changed view, on a screen or on paper, for the study's own verdict. */
function showChanges(selection) {
  const own = studySettings();
  const flags = (of, ...names) => JSON.stringify(optionsOf(of).filter(([name]) => names.includes(name)));
  const differs = (...names) => flags(settings, ...names) !== flags(own, ...names);
  const changes = [
    differs("constraint") && "the constraints",
    differs("maximise") && `ranked by ${settings.maximise.inSentence}`,
    differs("period") && `judged ${years(settings.period)}`,
    differs("stock") && `only the stock ${settings.stock}`,
    differs("scenario", "factor") && `${selection.scenarios.length} of the ${study.scenarios.length} scenarios`,
    differs("weight") && "the scenarios' weights",
    differs("algorithm") && `${settings.algorithms.length} of the ${study.algorithms.length} algorithms`,
  ].filter(Boolean);
  const weights = selection.scenarios.map(scenario => settings.weights.get(scenario) ?? scenario.weight);
  const texts = [
    changes.length > 0 && `Changed from the study's own settings: ${changes.join("; ")}.`,
    weights.length > 1 && !weights.some(Boolean) && "All weights are zero, so the scenarios count equally.",
    ignored.length > 0 && `These parts of the address do not fit this study, and are ignored: ${ignored.join("; ")}.`,
  ].filter(Boolean);
  byId("changed").textContent = texts.join(" ");
  byId("changed").hidden = !texts.length;
}

function show() {
  const selection = selectionOf(settings);
  const fault = faultOf(selection, settings);
  greyScenarios(settings);
  showChanges(selection);
  const wasHidden = byId("results").hidden;
  byId("results").hidden = byId("command").parentElement.hidden = Boolean(fault);
  if (wasHidden && !fault) fitCharts(onPaper); // a hidden chart has no width, so it may not have been drawn
  if (fault) return refill(byId("words"), element("h2", {}, "There is no verdict."), element("p", {}, fault));
  const comparison = compare(selection, settings);
  const choices = id => new Choices(`${id}-choices`, settings, changed);
  showVerdict(comparison);
  byId("judged-years").textContent = years(selection.period);
  showRanking(comparison, choices("ranking"));
  showTrials(comparison, choices("trials"));
  showTradeOff(comparison, choices("trade-off"));
  showGrid(comparison, choices("grid"));
  showBreakdown(comparison, choices("breakdown"));
  showRules(selection, showCourses(comparison, choices("course"), choices("box")));
  byId("command").textContent = command(settings, comparison);
  // At the start, the verdict and the tables are shown before the charting library is loaded.
  return window.Plotly ? drawWaiting() : drawLater(50);
}

function changed() {
  ignored = [];
  show();
  const address = addressOf(settings);
  history.replaceState(null, "", location.href.split("#")[0] + (address && `#${address}`));
}

function openAt(address) {
  const [found, unfit] = settingsAt(address);
  Object.assign(settings, found);
  ignored = unfit;
  showControls(settings, changed, () => {
    openAt("");
    changed();
  });
  show();
}

Promise.all(packedArrays.map(inflate)).then(() => {
  byId("what-if").open = matchMedia("(min-width: 1000px)").matches;
  byId("controls").addEventListener("submit", event => event.preventDefault());
  addEventListener("hashchange", () => openAt(location.hash.slice(1)));
  document.body.classList.add("ready");
  try {
    openAt(location.hash.slice(1));
  } catch (error) {
    document.body.classList.remove("ready"); // the written tables are better than half a page
    throw error;
  }
});
