"""What the page's scripts are told about the study. `scripts/data.js` reads it as `study`."""

from dataclasses import asdict

import numpy as np
import xarray as xr

from mse_core.performance.about import About, rule_curves
from mse_core.performance.comparison import Standings
from mse_core.performance.selection import MOST_FAILED, Selection
from mse_core.performance.verdict import TOLD
from mse_core.performance.views import COUNTS, candidates, measures_in_goals
from mse_core.performance.wording import heading, in_sentence, presented
from mse_core.reports.arrays import Arrays
from mse_core.reports.courses import VARIABLES
from mse_core.reports.packing import pack


def _measure(selection: Selection, name: str, arrays: Arrays) -> dict[str, object]:
    title, unit, factor = presented(selection, name)
    return {
        "name": name,
        "title": title,
        "heading": heading(selection, name),
        "inSentence": in_sentence(selection, name),
        "unit": unit,
        "factor": factor,
        "sign": selection.sign(name),
        "axis": str(selection.fact(name, "axis")),
        "additive": bool(selection.fact(name, "additive")),
        "probability": bool(selection.fact(name, "measure_unit") == "probability"),
        "columns": [arrays.columns.get((name, period)) for period in selection.performance.period.values.tolist()],
    }


def _grids(about: About) -> list[dict[str, object]]:
    """The tunings of each algorithm by its first two swept parameters; one grid for each value of any others."""
    levels: dict[str, dict[str, dict[str, None]]] = {}
    for own in about.algorithms.values():
        for key, value in own.swept.items():
            levels.setdefault(own.family, {}).setdefault(key, {})[value] = None
    grids: dict[str, dict[str, object]] = {}
    for family, swept in levels.items():
        varied = [key for key, values in swept.items() if len(values) > 1]
        if len(varied) < 2:
            continue
        across, up, *others = varied
        members: dict[str, list[int]] = {}
        for at, own in enumerate(about.algorithms.values()):
            if own.family == family:
                members.setdefault(", ".join([family, *(f"{key} {own.swept[key]}" for key in others)]), []).append(at)
        grids |= {title: {"title": title, "across": across, "up": up, "members": own} for title, own in members.items()}
    return list(grids.values())


def facts(performance: xr.Dataset, results: xr.Dataset, comparison: Standings, arrays: Arrays) -> dict[str, object]:
    selection = comparison.selection
    about, curves = selection.about, rule_curves(performance)
    groups, most = candidates(performance)
    stocks = performance.scored.any(["algorithm", "measure", "period"]).values
    periods = (performance[name].values.tolist() for name in ("period", "first_year", "last_year"))

    return {
        "title": performance.attrs["title"],
        "replicates": int(performance.attrs["replicates"]),
        "scenarios": [
            own._asdict()
            | {"name": name, "weight": weight, "stocks": has.tolist(), "courses": arrays.courses.get(name)}
            for (name, own), weight, has in zip(
                about.scenarios.items(), performance.weight.values.tolist(), stocks, strict=True
            )
        ],
        "factors": [{"name": name, "levels": about.levels(name)} for name in about.factors],
        "algorithms": [
            own._asdict() | {"name": name, "curve": curves[name]._asdict() if name in curves else None}
            for name, own in about.algorithms.items()
        ],
        "grids": _grids(about),
        "stocks": performance.stock.values.tolist(),
        "periods": [{"name": name, "first": first, "last": last} for name, first, last in zip(*periods, strict=True)],
        "measures": [_measure(selection, name, arrays) for name in arrays.measures],
        "failed": pack(performance.failed.values.astype(np.float32)),
        "goals": {
            "constraints": list(map(asdict, comparison.constraints_used)),
            "maximise": comparison.maximise,
            "period": selection.period,
            "groups": groups,
            "most": most,
            "measures": measures_in_goals(performance),
        },
        "rules": {"mostFailed": MOST_FAILED, "told": TOLD, "counts": COUNTS},
        "series": arrays.series,
        "years": results.year.values.tolist(),
        "pastYears": results.past_year.values.tolist() if "past_year" in results.dims else [],
        "units": {name: results[name].units for name in VARIABLES},
    }
