// The arithmetic of `mse compare`: performance/selection.py and comparison.py. A test holds this file to those.

/** A missing value is the worst. Of equal ones, the first is taken. */
function worstOf(estimates, sign) {
  const goodness = own => (own.absent ? Infinity : Number.isNaN(own.value) ? -Infinity : sign * own.value);
  return estimates.reduce((worst, own) => (goodness(own) < goodness(worst) ? own : worst));
}

/** One run's measure. Over several stocks, catches add up, and any other measure is its worst. */
function overStocks(measure, period, sign, scenario, algorithm, stocks) {
  const column = measure.columns[period.at];
  const scored = stocks.filter(stock => column && numbers(column.scored)[cellAt(scenario, algorithm, stock)]);
  const each = scored.map(stock => {
    const cell = cellAt(scenario, algorithm, stock);
    const name = scored.length > 1 ? study.stocks[stock] : "";
    return new Estimate(measure, column, numbers(column.value)[cell], [[cell, 1]], scenario, name);
  });
  if (each.length === 1) return each[0];
  if (each.length && !measure.additive) return worstOf(each, sign);
  const total = each.length ? sum(each.map(own => own.value)) : NaN;
  return new Estimate(
    measure,
    column,
    total,
    each.map(own => own.terms[0]),
    scenario,
  );
}

/** No control changes a run's own estimates, so they are kept. */
const knownRuns = new Map();

const isUpper = constraint => constraint.sign.startsWith("<");
const margin = (constraint, value) => (isUpper(constraint) ? constraint.bound - value : value - constraint.bound);

function holds(constraint, value) {
  return constraint.sign.endsWith("=") ? margin(constraint, value) >= 0 : margin(constraint, value) > 0;
}

/** A choice of scenarios with their weights, of algorithms, of stocks by position, and of a period. */
class Selection {
  constructor(choice) {
    Object.assign(this, choice);
  }

  with(changes) {
    return new Selection({ ...this, ...changes });
  }

  periodOf(constraint) {
    return constraint.period ? named(study.periods, constraint.period) : this.period;
  }

  has(measure, period = this.period) {
    const column = measure?.columns[period.at];
    if (!column) return false;
    const scored = numbers(column.scored);
    const applies = (scenario, algorithm) => this.stocks.some(stock => scored[cellAt(scenario, algorithm, stock)]);
    return this.scenarios.some(scenario => this.algorithms.some(own => applies(scenario, own)));
  }

  /** The stocks that these scenarios have between them. */
  get presentStocks() {
    return this.stocks.filter(stock => this.scenarios.some(own => own.stocks[stock]));
  }

  tests(constraint) {
    return this.has(measureNamed(constraint.measure), this.periodOf(constraint));
  }

  /** By run, the estimates worked out so far for these stocks. */
  #runs(measure, period, sign) {
    const key = JSON.stringify([measure.name, period.name, sign, this.stocks]);
    if (!knownRuns.has(key)) knownRuns.set(key, new Array(study.scenarios.length * study.algorithms.length));
    return knownRuns.get(key);
  }

  /** An estimate for each scenario. */
  byScenario(measure, algorithm, period = this.period, sign = measure.sign) {
    const runs = this.#runs(measure, period, sign);
    return this.scenarios.map(
      scenario =>
        (runs[runAt(scenario, algorithm)] ??= overStocks(measure, period, sign, scenario, algorithm, this.stocks)),
    );
  }

  weighted(measure, algorithm) {
    let [total, weights] = [0, 0];
    const terms = [];
    this.byScenario(measure, algorithm).forEach((own, at) => {
      const weight = this.weights[at];
      if (own.absent || !weight) return;
      total += own.value * weight;
      weights += weight;
      for (const term of own.terms) terms.push([term[0], weight]);
    });
    for (const term of terms) term[1] /= weights;
    return new Estimate(measure, measure.columns[this.period.at], total / weights, terms);
  }

  worst(measure, algorithm, period = this.period, sign = measure.sign) {
    return worstOf(this.byScenario(measure, algorithm, period, sign), sign);
  }

  /** In the scenario that comes nearest to breaking a constraint, or breaks it most. */
  against(constraint, algorithm) {
    const sign = isUpper(constraint) ? -1 : 1;
    return this.worst(measureNamed(constraint.measure), algorithm, this.periodOf(constraint), sign);
  }

  /** A constraint that was never put to the test is neither met nor broken. */
  meets(constraint, algorithm) {
    return !this.against(constraint, algorithm).absent && !this.breaks(constraint, algorithm);
  }

  /** Against a bound on a probability, failed replicates count as bad outcomes. */
  breaks(constraint, algorithm) {
    const [measure, period, upper] = [measureNamed(constraint.measure), this.periodOf(constraint), isUpper(constraint)];
    return this.byScenario(measure, algorithm, period, upper ? -1 : 1).some(own => {
      const failed = measure.probability ? failedIn(own.scenario, algorithm) / study.replicates : 0;
      const withFailed = own.value * (1 - failed) + (upper ? failed : 0);
      return !own.absent && !(holds(constraint, own.value) && holds(constraint, withFailed));
    });
  }

  reliable(algorithm) {
    return this.scenarios.every(own => failedIn(own, algorithm) / study.replicates <= study.rules.mostFailed);
  }

  only(scenario) {
    return this.with({ scenarios: [scenario], weights: [1] });
  }

  /** True or false; or null if nothing is broken, but some constraint could not be tested. */
  passes(constraints, algorithm) {
    if (!this.reliable(algorithm) || constraints.some(own => this.breaks(own, algorithm))) return false;
    return constraints.every(own => this.meets(own, algorithm)) || null;
  }

  /** The share of the years with a failed fit, in the scenario and stock where it is greatest. */
  failedFits(algorithm) {
    const all = named(study.periods, "all");
    const column = measureNamed("unconverged_years")?.columns[all.at];
    let most = 0;
    for (const scenario of column ? this.scenarios : []) {
      for (const stock of this.stocks)
        most = Math.max(most, numbers(column.value)[cellAt(scenario, algorithm, stock)] || 0);
    }
    return most / (all.last + 1 - all.first);
  }
}

/** The scenarios that are ticked, whether or not the factors then leave them out. */
const tickedScenarios = settings => settings.scenarios ?? referenceSet;

function hasFactors(scenario, settings) {
  return [...settings.factors].every(([name, levels]) => levels.includes(scenario.factors[name]));
}

function selectionOf(settings) {
  const scenarios = tickedScenarios(settings).filter(own => hasFactors(own, settings));
  const weights = scenarios.map(own => settings.weights.get(own) ?? own.weight);
  return new Selection({
    scenarios,
    weights: weights.some(Boolean) ? weights : weights.map(() => 1),
    algorithms: settings.algorithms,
    stocks: settings.stock === null ? range(study.stocks.length) : [study.stocks.indexOf(settings.stock)],
    period: settings.period,
    trials: study.scenarios.filter(
      own => own.role === "robustness" && hasFactors(own, settings) && !scenarios.includes(own),
    ),
  });
}

function shownMeasures(selection) {
  const scored = name => selection.has(measureNamed(name));
  const firsts = study.goals.groups.map(group => group.find(scored)).filter(Boolean);
  return [...firsts.slice(0, study.goals.most), ...study.goals.measures.filter(scored)].map(measureNamed);
}

function oneForEachAxis(measures) {
  const firsts = measures.filter(own => own === measures.find(other => other.axis === own.axis));
  return firsts.filter(own => own.axis !== "other" && !study.rules.counts.includes(own.name));
}

/** Of rows of values, higher being better: those that no other matches on all and beats on one. */
function pareto(goodness) {
  const valid = goodness.filter(row => row.every(Number.isFinite));
  const beats = (other, row) => {
    const gains = row.map((value, at) =>
      Math.abs(other[at] - value) <= 1e-9 * Math.abs(value) ? 0 : other[at] - value,
    );
    return gains.every(gain => gain >= 0) && gains.some(gain => gain > 0);
  };
  return goodness.map(row => valid.includes(row) && !valid.some(other => beats(other, row)));
}

/** Why these settings cannot be judged, or nothing. */
function faultOf(selection, settings) {
  if (!selection.scenarios.length) return "No scenario is left to judge by. Tick one, or more values of the factors.";
  if (!selection.algorithms.length) return "No algorithm is ticked.";
  if (selection.has(settings.maximise)) return "";
  return `${settings.maximise.title} was not scored for this period, stock and choice of scenarios.`;
}

/** `rows` has one for each algorithm, best first. */
function compare(selection, settings) {
  const { maximise } = settings;
  const wanted = settings.constraints.filter(own => own.used);
  const constraints = wanted.filter(own => selection.tests(own));
  const inPeriod = constraints.filter(own => selection.periodOf(own) === selection.period);
  const judged = [maximise, ...inPeriod.map(own => measureNamed(own.measure))];
  const measures = unique([maximise, ...shownMeasures(selection), ...judged]);
  const axes = unique([maximise, ...oneForEachAxis([...judged, ...measures])]);
  const rows = selection.algorithms.map(algorithm => {
    const weighted = new Map(measures.map(measure => [measure, selection.weighted(measure, algorithm)]));
    const checks = constraints.map(constraint => {
      const estimate = selection.against(constraint, algorithm);
      const close = Math.abs(margin(constraint, estimate.value)) < 2 * estimate.error;
      return { constraint, estimate, close, met: selection.meets(constraint, algorithm) };
    });
    const reliable = selection.reliable(algorithm);
    const goodness = axes.map(measure => (reliable ? measure.sign * weighted.get(measure).value : NaN));
    return {
      algorithm,
      weighted,
      checks,
      reliable,
      goodness,
      meets: Number.isFinite(goodness[0]) && checks.every(check => check.met),
      failed: sum(selection.scenarios.map(scenario => failedIn(scenario, algorithm))),
      failedFits: selection.failedFits(algorithm),
    };
  });
  pareto(rows.map(row => row.goodness)).forEach((unbeaten, at) => {
    rows[at].pareto = unbeaten;
  });
  const score = row => (Number.isNaN(row.goodness[0]) ? -Infinity : row.goodness[0]);
  rows.sort((first, second) => second.meets - first.meets || score(second) - score(first) || 0);
  const untested = wanted.filter(own => !constraints.includes(own));
  return { selection, constraints, untested, maximise, measures, axes, rows, best: rows[0].meets ? rows[0] : null };
}
