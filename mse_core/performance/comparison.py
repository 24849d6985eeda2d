"""Compare algorithms across scenarios."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse_core.base.arrays import Floats, ratio
from mse_core.base.errors import InputError
from mse_core.base.text import frame_rows, markdown, percent
from mse_core.numerics.resampling import RESAMPLES, standard_error
from mse_core.performance.dominance import dominance, pareto
from mse_core.performance.selection import Selection, constraints_of, known
from mse_core.performance.views import COUNTS, goals_of, scored_measures, shown_measures, with_error
from mse_core.study.constraints import Constraint

TABLES = {
    "summary": "Algorithms, best first",
    "constraints": "Constraints, in each algorithm's worst scenario",
    "weighted": "Weighted over scenarios",
    "worst": "Worst case over scenarios",
    "by_scenario": "By scenario",
    "robustness": "Robustness trials, which do not decide the ranking",
    "differences": "Paired differences from the reference",
    "dominance": "Dominance at equal utilisation",
    "precision": "Replicates needed",
}


@dataclass(frozen=True)
class Standings:
    """`tables` holds a long DataFrame for each name in TABLES; each is also an attribute."""

    tables: Mapping[str, pd.DataFrame]
    selection: Selection
    constraints_used: Sequence[Constraint]
    maximise: str
    measures: Sequence[str]
    #: The measures that the Pareto set and dominance are judged on.
    axes: Sequence[str]
    #: Of those that meet the constraints, the best on `maximise`.
    best: str | None
    reference: str

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(name)
        return self.tables[name]

    def readable(self, name: str) -> pd.DataFrame:
        """A table for reading: one column for each measure, with its error."""
        table = self.tables[name]
        if not self.constraints_used:
            table = table.drop(columns="meets_constraints", errors="ignore")
        if name == "summary" and not table.failed_fits.any():
            return table.drop(columns="failed_fits")
        if name not in ("weighted", "worst", "by_scenario", "robustness", "differences") or table.empty:
            return table
        leading = {
            "by_scenario": ["scenario", "algorithm"],
            "robustness": ["scenario", "algorithm", "meets_constraints"],
        }
        keys = [key for key in leading.get(name, ["algorithm"]) if key in table]
        texts = np.array(list(map(with_error, table.value, table.mc_se)), object).reshape(-1, len(self.measures))
        heads = table.iloc[:: len(self.measures)].reset_index(drop=True)
        return pd.concat([heads[keys], pd.DataFrame(texts, columns=self.measures), heads[["failed"]]], axis=1)

    def fit_warnings(self) -> list[str]:
        """One for each algorithm whose fits failed, since that may explain its results better than its rule does."""
        where = " of its worst scenario" * (len(self.selection.scenarios) > 1)
        return [
            f"{row.algorithm}: its fit failed (did not converge) in {percent(row.failed_fits)} of the years{where}"
            for row in self.summary.itertuples()
            if row.failed_fits
        ]

    def to_markdown(self) -> str:
        return "\n".join(
            f"## {title}\n\n{markdown(frame_rows(self.readable(name)))}"
            for name, title in TABLES.items()
            if len(self.tables[name])
        )


def _long(selection: Selection, measures: Sequence[str], samples: Sequence[Floats]) -> pd.DataFrame:
    """Rows by any scenario, then algorithm, then measure."""
    stacked = np.stack(samples, axis=-2)
    failed = selection.performance.failed.values
    axes = {"scenario": selection.scenarios, "algorithm": selection.algorithms, "measure": list(measures)}
    names = list(axes)[4 - stacked.ndim :]
    table = pd.MultiIndex.from_product([axes[name] for name in names], names=names).to_frame(index=False)
    counts = np.repeat((failed if "scenario" in names else failed.sum(axis=0)).ravel(), len(measures))
    return table.assign(value=stacked[..., 0].ravel(), mc_se=standard_error(stacked[..., 1:]).ravel(), failed=counts)


def _constraints(selection: Selection, constraints: Sequence[Constraint]) -> pd.DataFrame:
    rows = []
    for constraint in constraints:
        samples, where = selection.against(constraint)
        columns = samples[:, 0], standard_error(samples[:, 1:]), where, selection.meets(constraint)
        for name, value, error, at, met in zip(selection.algorithms, *columns, strict=True):
            close = bool(abs(constraint.margin(value)) < 2 * error)
            rows.append((name, str(constraint), selection.scenarios[at], value, error, bool(met), close))
    return pd.DataFrame(rows, columns=["algorithm", "constraint", "scenario", "value", "mc_se", "met", "within_error"])


def _robustness(trials: Selection | None, measures: Sequence[str], constraints: Sequence[Constraint]) -> pd.DataFrame:
    """`meets_constraints` is None where a constraint could not be tested."""
    if trials is None:
        return pd.DataFrame(
            columns=["scenario", "algorithm", "measure", "value", "mc_se", "failed", "meets_constraints"]
        )
    unscored = np.full((len(trials.scenarios), len(trials.algorithms), 1 + RESAMPLES), np.nan)
    table = _long(trials, measures, [trials.by_scenario(name) if trials.has(name) else unscored for name in measures])
    passes = np.repeat(trials.passes_in_each(constraints).ravel(), len(measures))
    return table.assign(
        meets_constraints=pd.Series([None if np.isnan(own) else bool(own) for own in passes], dtype=object)
    )


def _precision(selection: Selection, by_scenario: pd.DataFrame, wanted: Mapping[str, float]) -> pd.DataFrame:
    rows = []
    replicates = int(selection.performance.attrs["replicates"])
    for measure, own in by_scenario.groupby("measure", sort=False):
        usual = 0.005 if selection.fact(measure, "measure_unit") == "probability" else 0.01 * own.value.abs().max()
        error, goal = own.mc_se.max(), wanted.get(measure, usual)
        rows.append((measure, error, goal, max(np.ceil(replicates * ratio(error, goal) ** 2), 1.0)))
    return pd.DataFrame(rows, columns=["measure", "largest_mc_se", "wanted_mc_se", "replicates_needed"])


def _one_for_each_axis(selection: Selection, names: Iterable[str]) -> list[str]:
    chosen: dict[str, str] = {}
    for name in names:
        chosen.setdefault(selection.fact(name, "axis"), name)
    return [name for axis, name in chosen.items() if axis != "other" and name not in COUNTS]


def compared(
    selection: Selection,
    constraints: Iterable[str] | None = None,
    maximise: str | None = None,
    measures: Sequence[str] | None = None,
    reference: str | None = None,
    precision: Mapping[str, float] | None = None,
) -> Standings:
    """Rank the algorithms. What is not given comes from the study's `goals`."""
    performance = selection.performance
    goals = goals_of(selection.performance)
    scored = scored_measures(performance, selection.period)
    shown = shown_measures(performance, selection.period)
    usual = (["risk3 <= 0.05"] if "risk3" in scored else []) if goals["constraints"] is None else goals["constraints"]
    bounds = constraints_of(usual if constraints is None else constraints)
    utilisation = (name for name in shown if selection.fact(name, "axis") == "utilisation")
    maximise = maximise or goals["maximise"] or next(utilisation, next(iter(shown or scored), COUNTS[0]))
    judged = [maximise, *(bound.measure for bound in bounds if bound.period in (None, selection.period))]
    names = list(dict.fromkeys([maximise, *(measures or [*shown, *judged]), *(precision or ())]))
    if not all(error > 0 for error in (precision or {}).values()):
        raise InputError("precision", "should be above zero")
    weighted = [selection.weighted(name) for name in names]
    worst = [selection.worst(name) for name in names]
    axes = list(dict.fromkeys([maximise, *(measures or _one_for_each_axis(selection, [*judged, *names]))]))
    tables = {"constraints": _constraints(selection, bounds), "weighted": _long(selection, names, weighted)}
    where = np.array(selection.scenarios)[np.stack([at for _, at in worst], axis=1).ravel()]
    tables["worst"] = _long(selection, names, [samples for samples, _ in worst]).assign(scenario=where)
    tables["by_scenario"] = _long(selection, names, [selection.by_scenario(name) for name in names])
    tables["robustness"] = _robustness(selection.trials, names, bounds)
    broken = set(tables["constraints"].algorithm[~tables["constraints"].met.astype(bool)])
    goodness = np.stack([selection.sign(name) * weighted[names.index(name)][:, 0] for name in axes], axis=1)
    goodness[~selection.reliable()] = np.nan
    summary: dict[str, Any] = {
        "algorithm": selection.algorithms,
        "value": weighted[0][:, 0],
        "mc_se": standard_error(weighted[0][:, 1:]),
    }
    summary["meets_constraints"] = np.isfinite(goodness[:, 0]) & [name not in broken for name in selection.algorithms]
    summary |= {"pareto": pareto(goodness), "failed": performance.failed.values.sum(axis=0)}
    summary["failed_fits"] = selection.failed_fits()
    order = np.lexsort((np.nan_to_num(-goodness[:, 0], nan=np.inf), ~summary["meets_constraints"]))
    tables["summary"] = pd.DataFrame(summary).iloc[order].reset_index(drop=True)
    leader = selection.algorithms[order[0]]
    base = selection.algorithms.index(known(reference or leader, selection.algorithms, "algorithm"))
    differences = _long(selection, names, [samples - samples[base] for samples in weighted])
    tables["differences"] = differences[differences.algorithm != selection.algorithms[base]].reset_index(drop=True)
    tables["dominance"] = dominance(selection, maximise, axes[1:])
    tables["precision"] = _precision(selection, tables["by_scenario"], precision or {})
    best = leader if summary["meets_constraints"].any() else None
    return Standings(
        {name: tables[name] for name in TABLES},
        selection,
        bounds,
        maximise,
        names,
        axes,
        best,
        selection.algorithms[base],
    )
