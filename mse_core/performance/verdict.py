"""What a comparison shows, in plain words. `reports/scripts/verdict.js` says the same, and a test holds it to this."""

import math
from dataclasses import dataclass

import numpy as np

from mse_core.base.text import percent
from mse_core.numerics.resampling import standard_error
from mse_core.performance.comparison import Standings
from mse_core.performance.wording import amount, counted, in_sentence, limit, presented, years
from mse_core.study.constraints import Constraint

#: The most algorithms, or trials, that are named in one list.
TOLD = 4
#: How often all replicates may miss an event whose chance is at its bound.
_MISSED = 0.05


@dataclass(frozen=True)
class Verdict:
    headline: str
    conditions: list[str]
    #: (label, sentence), for the first of those that meet the constraints, and of those that do not.
    passing: list[tuple[str, str]]
    failing: list[tuple[str, str]]
    more_passing: int
    more_failing: int
    #: How to read the sentences of those that pass.
    basis: str
    price: str
    #: What should temper it: failed fits, failed replicates and robustness trials.
    notes: list[str]


def _label(comparison: Standings, algorithm: str) -> str:
    return comparison.selection.about.algorithms[algorithm].label


def _listed(texts: list[str]) -> str:
    return f"{', '.join(texts[:-1])} and {texts[-1]}" if len(texts) > 1 else texts[0]


def _headline(comparison: Standings) -> str:
    selection = comparison.selection
    total, passing = len(selection.algorithms), int(comparison.summary.meets_constraints.sum())
    count = len(selection.scenarios)
    if count < len(selection.about.scenarios):
        kind = "reference" if selection.scenarios == selection.about.reference_set else "chosen"
        where = f" in the {kind} scenario" if count == 1 else f" in all {count} {kind} scenarios"
        where = where.replace("all 2 ", "both ")
    else:
        where = {1: "", 2: " in both scenarios"}.get(count, " in every scenario")
    if not comparison.constraints_used:
        return f"No constraint was set, so {'every algorithm' if total > 1 else 'the one algorithm'} is shown."
    if total == 1:
        return f"The algorithm {'meets' if passing else 'does not meet'} the constraints{where}."
    return f"{passing or 'None'} of the {total} algorithms {'meet' if passing > 1 else 'meets'} the constraints{where}."


def _against(comparison: Standings, bound: Constraint, at: int) -> str:
    """An algorithm's value against a constraint, and where it is met."""
    selection = comparison.selection
    samples, worst = selection.against(bound)
    text = f"{in_sentence(selection, bound.measure)} is {amount(selection, bound.measure, samples[at, 0])}"
    if bound.period not in (None, selection.period):
        text += f" {years(selection, bound.period)}"
    if stock := selection.nearest_stock(bound, int(worst[at]), at):
        text += f" for {stock}"
    if len(selection.scenarios) > 1:
        text += f" in the scenario “{selection.about.scenarios[selection.scenarios[worst[at]]].label}”"
    return text


def _lead(comparison: Standings, passing: list[str]) -> str:
    selection, name = comparison.selection, comparison.maximise
    title, value = in_sentence(selection, name), amount(selection, name, comparison.summary.value[0])
    among = " of these" if len(passing) < len(selection.algorithms) else ""
    text = f"has the best {title}{among}: {value}." if len(passing) > 1 else f"gives {value} as its {title}."
    at = selection.algorithms.index(passing[0])
    nearest = [_against(comparison, bound, at) for bound in comparison.constraints_used]
    start = "At worst, its" if len(selection.scenarios) > 1 else "Its"
    return f"{text} {start} {'; its '.join(nearest)}." if nearest else text


def _price(comparison: Standings) -> str:
    """What the constraints cost."""
    selection, summary, name = comparison.selection, comparison.summary, comparison.maximise
    if comparison.best is None:
        return ""
    judged = summary[summary.algorithm.isin(np.array(selection.algorithms)[selection.reliable()])]
    top = judged.loc[(judged.value * selection.sign(name)).idxmax()]
    most = amount(selection, name, top.value)
    if most == amount(selection, name, summary.value[0]):
        return ""
    return f"Without the constraints, {_label(comparison, top.algorithm)} would give {most}."


def _trade(comparison: Standings, name: str, leader: str) -> str:
    """What an algorithm gains and gives up against the leader, leaving out what is within the Monte Carlo error."""
    selection = comparison.selection
    parts: dict[bool, list[str]] = {True: [], False: []}
    for measure in comparison.axes:
        samples = selection.weighted(measure)[[selection.algorithms.index(who) for who in (name, leader)]]
        own, other = (amount(selection, measure, value) for value in samples[:, 0])
        gap = samples[0] - samples[1]
        if abs(gap[0]) > 2 * np.nan_to_num(standard_error(gap[1:])) and own != other:
            better = bool(gap[0] * selection.sign(measure) > 0)
            parts[better].append(f"{in_sentence(selection, measure)} ({own.partition(' ')[0]} against {other})")
    words = {False: "worse", True: "better"}
    clauses = [f"{word} on {_listed(parts[better])}" for better, word in words.items() if parts[better]]
    if not clauses:
        return f"cannot be told apart from {_label(comparison, leader)}."
    return f"does {', but '.join(clauses)}."


def _misses(comparison: Standings, name: str) -> str:
    selection = comparison.selection
    at = selection.algorithms.index(name)
    if not selection.reliable()[at]:
        return "cannot be judged, since the futures in which it failed may be the worst ones."
    texts = []
    for bound in comparison.constraints_used:
        if not selection.meets(bound)[at]:
            only_by_failures = bool(bound.holds(selection.against(bound)[0][at, 0]))
            texts.append(
                _against(comparison, bound, at) + ", before its failed replicates count against it" * only_by_failures
            )
    return f"falls short: its {'; its '.join(texts)}." if texts else "has no result."


def _basis(comparison: Standings, passing: int) -> str:
    selection = comparison.selection
    means = "weighted means over the scenarios," if len(selection.scenarios) > 1 else "those"
    text = f"Unless stated, amounts are {means} {years(selection)}."
    return "The others are compared with the first. " * (passing > 1) + text if passing else ""


def _distances(comparison: Standings) -> dict[str, float]:
    """How far each algorithm is from meeting the constraints, in shares of their bounds."""
    selection = comparison.selection
    total = np.zeros(len(selection.algorithms))
    for bound in comparison.constraints_used:
        beyond = -np.minimum(bound.margin(selection.against(bound)[0][:, 0]), 0) / (abs(bound.bound) or 1)
        total += np.where(np.isnan(beyond), np.inf, beyond)
    return dict(zip(selection.algorithms, total.tolist(), strict=True))


def _troubles(comparison: Standings) -> list[str]:
    summary = comparison.summary
    where = " of one scenario" * (len(comparison.selection.scenarios) > 1)
    fits = [
        f"{_label(comparison, row.algorithm)}: its assessment failed in {percent(row.failed_fits)} of the years{where}."
        for row in summary[summary.failed_fits > 0].itertuples()
    ]
    lost = [
        f"{_label(comparison, row.algorithm)}: {row.failed:,} of its replicates failed, and are left out."
        for row in summary[summary.failed > 0].itertuples()
    ]
    notes = []
    for texts, what in ((fits, "Assessments"), (lost, "Replicates")):
        notes += texts[:TOLD]
        if len(texts) > TOLD:
            notes.append(f"{what} also failed for {counted(len(texts) - TOLD, 'other algorithm')}.")
    return notes


def _too_few(comparison: Standings) -> list[str]:
    """A probability of zero has no standard error, so with few replicates nothing else would cast doubt on it."""
    selection = comparison.selection
    rarest = min(
        (
            chance
            for bound in comparison.constraints_used
            if selection.fact(bound.measure, "measure_unit") == "probability"
            and 0 < (chance := bound.bound if "<" in bound.sign else 1 - bound.bound) < 1
        ),
        default=None,
    )
    if rarest is None or not comparison.best:
        return []
    replicates = int(selection.performance.attrs["replicates"])
    needed = math.ceil(math.log(_MISSED) / math.log1p(-rarest))
    if replicates >= needed:
        return []
    return [
        f"With only {counted(replicates, 'simulated future')}, a chance of {percent(rarest)} could go unseen. "
        f"Use at least {needed:,} before trusting this verdict."
    ]


def _in_trials(comparison: Standings) -> list[str]:
    """How the leader fares in the robustness trials."""
    trials = comparison.selection.trials
    if not (trials and comparison.best and comparison.constraints_used):
        return []
    passes = trials.passes_in_each(comparison.constraints_used)[:, trials.algorithms.index(comparison.best)]
    missed = [f"“{trials.about.scenarios[trials.scenarios[at]].label}”" for at in np.flatnonzero(passes == 0)]
    text = f"{_label(comparison, comparison.best)} meets the constraints in {int((passes == 1).sum())} of "
    text += f"{counted(len(passes), 'robustness trial')}. Such trials do not decide the verdict."
    if missed:
        text += f" It falls short in {', '.join(missed[:TOLD])}{' and others' * (len(missed) > TOLD)}."
    if untested := int(np.isnan(passes).sum()):
        text += f" In {untested}, a constraint could not be tested."
    return [text]


def verdict(comparison: Standings) -> Verdict:
    selection, summary, checks = comparison.selection, comparison.summary, comparison.constraints
    passing, failing = (summary.algorithm[summary.meets_constraints == met].tolist() for met in (True, False))
    failing.sort(key=_distances(comparison).__getitem__)

    def told(name: str, sentence: str) -> tuple[str, str]:
        close = checks.within_error[checks.algorithm == name].any()
        doubt = " It is so near a limit that more simulation could change this." if close else ""
        return _label(comparison, name), sentence + doubt

    def condition(bound: Constraint) -> str:
        stocks = ""
        if selection.several_stocks():
            stocks = ", for all stocks together" if selection.fact(bound.measure, "additive") else ", for every stock"
        title = presented(selection, bound.measure)[0]
        return f"{title}: {limit(selection, bound)}, {years(selection, bound.period)}{stocks}."

    good = [
        told(name, _trade(comparison, name, passing[0]) if at else _lead(comparison, passing))
        for at, name in enumerate(passing[:TOLD])
    ]
    bad = [told(name, _misses(comparison, name)) for name in failing[:TOLD]]
    conditions = [condition(bound) for bound in comparison.constraints_used]
    notes = _troubles(comparison) + _in_trials(comparison) + _too_few(comparison)
    if not conditions and len(passing) > 1:
        ranked_by = in_sentence(selection, comparison.maximise)
        notes.insert(0, f"This order is by {ranked_by} alone. The first is not thereby safe for the stock.")
    return Verdict(
        _headline(comparison),
        conditions,
        good,
        bad,
        len(passing) - len(good),
        len(failing) - len(bad),
        _basis(comparison, len(passing)),
        _price(comparison),
        notes,
    )
