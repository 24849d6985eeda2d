// A comparison in plain words, as performance/verdict.py writes it. A test holds this file to that one.

const TOLD = study.rules.told;
const listed = texts => (texts.length > 1 ? `${texts.slice(0, -1).join(", ")} and ${texts.at(-1)}` : texts[0]);
const quoted = scenario => `“${scenario.label}”`;

function whereJudged(scenarios) {
  const count = scenarios.length;
  if (count === study.scenarios.length) return count > 2 ? " in every scenario" : count > 1 ? " in both scenarios" : "";
  const kind = sameItems(scenarios, referenceSet) ? "reference" : "chosen";
  return count === 1 ? ` in the ${kind} scenario` : ` in ${count > 2 ? `all ${count}` : "both"} ${kind} scenarios`;
}

function headline({ selection, constraints, rows }) {
  const [total, passing] = [rows.length, rows.filter(row => row.meets).length];
  const where = whereJudged(selection.scenarios);
  if (!constraints.length) return `No constraint was set, so ${total > 1 ? "every" : "the one"} algorithm is shown.`;
  if (total === 1) return `The algorithm ${passing ? "meets" : "does not meet"} the constraints${where}.`;
  return `${passing || "None"} of the ${total} algorithms ${passing > 1 ? "meet" : "meets"} the constraints${where}.`;
}

function condition(selection, constraint) {
  const measure = measureNamed(constraint.measure);
  const which = measure.additive ? ", for all stocks together" : ", for every stock";
  const stocks = selection.presentStocks.length > 1 ? which : "";
  return `${measure.title}: ${limit(constraint)}, ${years(selection.periodOf(constraint))}${stocks}.`;
}

/** An algorithm's value against a constraint, and where it is met. */
function checkText(selection, { constraint, estimate }) {
  let text = `${estimate.measure.inSentence} is ${amount(estimate.measure, estimate.value)}`;
  if (selection.periodOf(constraint) !== selection.period) text += ` ${years(selection.periodOf(constraint))}`;
  if (estimate.stock) text += ` for ${estimate.stock}`;
  return selection.scenarios.length > 1 ? `${text} in the scenario ${quoted(estimate.scenario)}` : text;
}

function lead({ selection, maximise, rows, best }, passing) {
  const value = amount(maximise, best.weighted.get(maximise).value);
  const text =
    passing.length > 1
      ? `has the best ${maximise.inSentence}${passing.length < rows.length ? " of these" : ""}: ${value}.`
      : `gives ${value} as its ${maximise.inSentence}.`;
  const nearest = best.checks.map(check => checkText(selection, check));
  const start = selection.scenarios.length > 1 ? "At worst, its" : "Its";
  return nearest.length ? `${text} ${start} ${nearest.join("; its ")}.` : text;
}

/** What the constraints cost. */
function price({ maximise, rows, best }) {
  if (!best) return "";
  const top = rows.reduce((leader, row) => (row.goodness[0] > leader.goodness[0] ? row : leader));
  const [most, own] = [top, best].map(row => amount(maximise, row.weighted.get(maximise).value));
  return most === own ? "" : `Without the constraints, ${top.algorithm.label} would give ${most}.`;
}

/** What an algorithm gains and gives up against the leader, leaving out what is within the Monte Carlo error. */
function trade({ axes, best }, row) {
  const parts = { worse: [], better: [] };
  let unsure = false;
  for (const measure of axes) {
    const [own, other] = [row, best].map(who => amount(measure, who.weighted.get(measure).value));
    const gap = row.weighted.get(measure).less(best.weighted.get(measure));
    const clear = Math.abs(gap.value) > 2 * (gap.error || 0);
    if (own === other || Number.isNaN(gap.value) || !(clear || gap.atMost)) continue;
    unsure ||= !clear;
    const word = gap.value * measure.sign > 0 ? "better" : "worse";
    parts[word].push(`${measure.inSentence} (${own.split(" ")[0]} against ${other})`);
  }
  const said = Object.entries(parts).filter(([, texts]) => texts.length);
  if (!said.length) return `cannot be told apart from ${best.algorithm.label}.`;
  const clauses = said.map(([word, texts]) => `${word} on ${listed(texts)}`);
  return `does ${clauses.join(", but ")}.${unsure ? " Some of this may be simulation error." : ""}`;
}

function misses({ selection }, row) {
  if (!row.reliable) return "cannot be judged, since the futures in which it failed may be the worst ones.";
  const texts = row.checks
    .filter(check => !check.met)
    .map(check => {
      const onlyByFailures = holds(check.constraint, check.estimate.value);
      return checkText(selection, check) + (onlyByFailures ? ", before its failed replicates count against it" : "");
    });
  return texts.length ? `falls short: its ${texts.join("; its ")}.` : "has no result.";
}

function basis(selection, passing) {
  const means = selection.scenarios.length > 1 ? "weighted means over the scenarios," : "those";
  const text = `Unless stated, amounts are ${means} ${years(selection.period)}.`;
  return passing > 1 ? `The others are compared with the first. ${text}` : passing ? text : "";
}

/** How far an algorithm is from meeting the constraints, in shares of their bounds. */
function distance(row) {
  const beyond = ({ constraint, estimate }) =>
    -Math.min(margin(constraint, estimate.value), 0) / (Math.abs(constraint.bound) || 1);
  const total = sum(row.checks.map(beyond));
  return Number.isNaN(total) ? Infinity : total;
}

/** Those that meet the constraints, best first; then the others, nearest first. */
function inOrderOfMerit({ rows }) {
  const failing = rows.filter(row => !row.meets).sort((first, second) => distance(first) - distance(second) || 0);
  return [rows.filter(row => row.meets), failing];
}

function troubles({ selection, rows }) {
  const where = selection.scenarios.length > 1 ? " of one scenario" : "";
  const fits = rows
    .filter(row => row.failedFits)
    .map(row => `${row.algorithm.label}: its assessment failed in ${percent(row.failedFits)} of the years${where}.`);
  const lost = rows
    .filter(row => row.failed)
    .map(row => `${row.algorithm.label}: ${grouped(row.failed)} of its replicates failed, and are left out.`);
  const told = (texts, what) =>
    texts.length <= TOLD
      ? texts
      : [...texts.slice(0, TOLD), `${what} also failed for ${counted(texts.length - TOLD, "other algorithm")}.`];
  return [...told(fits, "Assessments"), ...told(lost, "Replicates")];
}

/** How often all replicates may miss an event whose chance is at its bound. */
const MISSED = 0.05;

/** A probability of zero has no standard error, so with few replicates nothing else would cast doubt on it. */
function tooFew({ constraints, best }) {
  const chances = constraints
    .filter(own => measureNamed(own.measure).probability)
    .map(own => (isUpper(own) ? own.bound : 1 - own.bound))
    .filter(chance => chance > 0 && chance < 1);
  if (!(chances.length && best)) return [];
  const rarest = Math.min(...chances);
  const needed = Math.ceil(Math.log(MISSED) / Math.log1p(-rarest));
  if (study.replicates >= needed) return [];
  return [
    `With only ${counted(study.replicates, "simulated future")}, a chance of ${percent(rarest)} could go unseen. ` +
      `Use at least ${grouped(needed)} before trusting this verdict.`,
  ];
}

/** How the leader fares in the robustness trials. */
function inTrials({ selection, constraints, best }) {
  const { trials } = selection;
  if (!(trials.length && best && constraints.length)) return [];
  const passes = trials.map(trial => selection.only(trial).passes(constraints, best.algorithm));
  const missed = trials.filter((_, at) => passes[at] === false).map(quoted);
  const untested = passes.filter(own => own === null).length;
  let text = `${best.algorithm.label} meets the constraints in ${passes.filter(Boolean).length} of `;
  text += `${counted(trials.length, "robustness trial")}. Such trials do not decide the verdict.`;
  const others = missed.length > TOLD ? " and others" : "";
  if (missed.length) text += ` It falls short in ${missed.slice(0, TOLD).join(", ")}${others}.`;
  return [untested ? `${text} In ${untested}, a constraint could not be tested.` : text];
}

function verdict(comparison) {
  const [passing, failing] = inOrderOfMerit(comparison);
  const told = (row, sentence) => {
    const doubt = " It is so near a limit that more simulation could change this.";
    return [row.algorithm.label, row.checks.some(check => check.close) ? sentence + doubt : sentence];
  };
  const gains = (row, at) => told(row, at ? trade(comparison, row) : lead(comparison, passing));
  const unguarded =
    !comparison.constraints.length && passing.length > 1
      ? [`This order is by ${comparison.maximise.inSentence} alone. The first is not thereby safe for the stock.`]
      : [];
  return {
    headline: headline(comparison),
    conditions: comparison.constraints.map(own => condition(comparison.selection, own)),
    passing: passing.slice(0, TOLD).map(gains),
    failing: failing.slice(0, TOLD).map(row => told(row, misses(comparison, row))),
    more_passing: Math.max(passing.length - TOLD, 0),
    more_failing: Math.max(failing.length - TOLD, 0),
    basis: basis(comparison.selection, passing.length),
    price: price(comparison),
    notes: [...unguarded, ...troubles(comparison), ...inTrials(comparison), ...tooFew(comparison)],
  };
}
