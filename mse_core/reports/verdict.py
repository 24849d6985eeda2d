"""What a comparison shows, in plain words."""

from dataclasses import dataclass

import numpy as np

from mse_core.base.text import figure, percent
from mse_core.figures.comparisons import presented
from mse_core.performance.selection import Selection
from mse_core.study.constraints import Constraint
from mse_core.workflows.compare import Comparison

_WORDS = {"<=": "at most", "<": "below", ">=": "at least", ">": "above"}
#: The most algorithms that get a sentence of their own.
_TOLD = 6


@dataclass(frozen=True)
class Verdict:
    headline: str
    conditions: list[str]
    #: (algorithm, sentence), for those that meet the constraints and those that do not.
    passing: list[tuple[str, str]]
    failing: list[tuple[str, str]]
    more_passing: int
    more_failing: int


def amount(selection: Selection, measure: str, value: float) -> str:
    _, unit, factor = presented(selection, measure)
    return (
        f"{figure(float(f'{value * factor:.3g}'))}{'' if unit.startswith('%') else ' '}{unit}".strip()
        if np.isfinite(value)
        else "unknown"
    )


def _title(selection: Selection, measure: str) -> str:
    title = presented(selection, measure)[0]
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


def _condition(selection: Selection, bound: Constraint) -> str:
    period = selection.performance.sel(period=bound.period or selection.period)
    first, last = period.first_year.item(), period.last_year.item()
    years = f"in {first}" if first == last else f"from {first} to {last}"
    limit = f"{_WORDS[bound.sign]} {amount(selection, bound.measure, bound.bound)}"
    return f"{presented(selection, bound.measure)[0]}: {limit}, {years}"


def _trade(comparison: Comparison, name: str) -> str:
    """What an algorithm gains and gives up against the leader, leaving out what is within the Monte Carlo error."""
    selection = comparison.selection
    values = comparison.weighted.set_index(["algorithm", "measure"]).value
    parts: dict[bool, list[str]] = {True: [], False: []}
    for row in comparison.differences[comparison.differences.algorithm == name].itertuples():
        own, other = (amount(selection, row.measure, values[who, row.measure]) for who in (name, comparison.reference))
        if row.measure in comparison.axes and abs(row.value) > 2 * np.nan_to_num(row.mc_se) and own != other:
            parts[bool(row.value * selection.sign(row.measure) > 0)].append(
                f"{_title(selection, row.measure)} ({own} against {other})"
            )
    clauses = [
        f"{word} on {' and on '.join(parts[good])}"
        for good, word in ((False, "worse"), (True, "better"))
        if parts[good]
    ]
    return f"does {', but '.join(clauses)}." if clauses else "cannot be told apart from it."


def _lead(comparison: Comparison, passing: list[str]) -> str:
    selection = comparison.selection
    values = comparison.weighted.set_index(["algorithm", "measure"]).value
    own, name = values[comparison.best], comparison.maximise
    title, value = _title(selection, name), amount(selection, name, own[name])
    among = " of these" if len(passing) < len(selection.algorithms) else ""
    text = f"has the best {title}{among}: {value}." if len(passing) > 1 else f"gives {value} as its {title}."
    top = comparison.summary.loc[(comparison.summary.value * selection.sign(name)).idxmax()]
    if amount(selection, name, top.value) != amount(selection, name, own[name]):
        text += f" Without the constraints, {top.algorithm} would give {amount(selection, name, top.value)}."
    return text + (" The others are compared with it." if len(passing) > 1 else "")


def verdict(comparison: Comparison) -> Verdict:
    selection, summary, checks = comparison.selection, comparison.summary, comparison.constraints
    bounds = {str(bound): bound for bound in comparison.constraints_used}
    several = len(selection.scenarios) > 1
    passing, failing = (summary.algorithm[summary.meets_constraints == met].tolist() for met in (True, False))

    def doubts(name: str) -> str:
        failed = int(summary.failed[summary.algorithm == name].iloc[0])
        close = checks.within_error[checks.algorithm == name].any()
        text = " It is so near a bound that more replicates could change this." if close else ""
        if share := summary.failed_fits[summary.algorithm == name].iloc[0]:
            text += f" Its assessment failed in {percent(share)} of the years{' of one scenario' * several}."
        return f"{text} {failed:,} of its replicates failed, and are left out." if failed else text

    def misses(name: str) -> str:
        broken = checks[(checks.algorithm == name) & ~checks.met.astype(bool)]
        if not selection.reliable()[selection.algorithms.index(name)]:
            return "cannot be judged, since the futures in which it failed may be the worst ones."
        texts = []
        for row in broken.itertuples():
            measure = bounds[row.constraint].measure
            where = f" in the scenario {row.scenario}" if several else ""
            where += (
                ", before its failed replicates count against it" if bounds[row.constraint].holds(row.value) else ""
            )
            texts.append(f"{_title(selection, measure)} is {amount(selection, measure, row.value)}{where}")
        return f"falls short: its {'; its '.join(texts)}." if texts else "has no result."

    total = len(summary)
    everywhere = {1: "", 2: " in both scenarios"}.get(len(selection.scenarios), " in every scenario")
    if not bounds:
        shown = "every algorithm" if total > 1 else "the one algorithm"
        headline = f"No constraint was set, so {shown} is shown."
    elif total == 1:
        headline = f"The algorithm {'meets' if passing else 'does not meet'} the constraints{everywhere}."
    else:
        verb = "meet" if len(passing) > 1 else "meets"
        headline = f"{len(passing) or 'None'} of the {total} algorithms {verb} the constraints{everywhere}."
    told = [
        (name, (_lead(comparison, passing) if name == comparison.best else _trade(comparison, name)) + doubts(name))
        for name in passing[:_TOLD]
    ]
    if bounds:  # nearest to passing first
        scaled = [
            -min(bounds[c].margin(v), 0) / (abs(bounds[c].bound) or 1)
            for c, v in zip(checks.constraint, checks.value, strict=True)
        ]
        distance = checks.assign(distance=np.nan_to_num(scaled, nan=np.inf)).groupby("algorithm").distance.sum()
        failing.sort(key=distance.get)
    others = [(name, misses(name) + doubts(name)) for name in failing[:_TOLD]]
    return Verdict(
        headline,
        [_condition(selection, b) for b in bounds.values()],
        told,
        others,
        len(passing) - len(told),
        len(failing) - len(others),
    )
