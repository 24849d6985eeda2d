"""Write `report.html`: one file that needs no network."""

import base64
import io
import json
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mse_core import figures
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, RunError
from mse_core.base.text import figure as digits
from mse_core.figures.comparisons import heading, merit, presented
from mse_core.figures.runs import Runs
from mse_core.figures.style import house_style
from mse_core.numerics.resampling import standard_error
from mse_core.performance.selection import Selection
from mse_core.performance.views import COUNTS, scored_measures
from mse_core.reports.verdict import Verdict, verdict
from mse_core.results.derived import fingerprint_of, note
from mse_core.results.files import PERFORMANCE, REPORT, RESULTS, check_export, replacing
from mse_core.results.reading import open_results
from mse_core.workflows.compare import Comparison, compare

#: The first pair of scenario and stock gets every figure; later ones, up to this many, get their trajectories.
_TRAJECTORIES = 100
_SCENARIOS, _FEATURED = 200, 4
_CAPTIONS = {
    "trajectories": "Spawning stock and catch over time. Any one future swings more than the median does.",
    "risk_by_year": "The chance, year by year, that the spawning stock is below its limit.",
    "kobe": "The median path against the levels of the largest lasting catch (MSY). The marker is the last year.",
    "zeh": "The spread between futures, over all years: the median, the middle half (thick) and the middle 90% (thin).",
    "trade_off": "What each algorithm gives up for more catch. A line joins its tunings; bars are simulation error.",
    "across_scenarios": "How the results differ between scenarios. Bars are simulation error.",
    "convergence": "Whether there were enough replicates: the lines should have settled.",
}


def _image(kind: str, figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    with house_style():
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return {
        "data": base64.b64encode(buffer.getvalue()).decode(),
        "caption": _CAPTIONS[kind],
        "width": round(figure.get_figwidth() * 100),
    }


def _cells(samples: Floats, sign: float) -> list[dict[str, Any]]:
    """One column. What is negligible beside its largest value is shown as zero, and not as a power of ten."""
    values, errors = samples[:, 0], standard_error(samples[:, 1:])
    negligible = 1e-4 * np.abs(values[np.isfinite(values)]).max(initial=0)
    return [
        {
            "sort": float(value) if np.isfinite(value) else "",
            "text": digits(0.0 if abs(value) < negligible else value),
            "error": digits(float(f"{error:.2g}")) if error > negligible else "",
            "shade": round(0.42 * shade, 2),
        }
        for value, error, shade in zip(values, errors, merit(values, sign), strict=True)
    ]


def _table(
    comparison: Comparison, selection: Selection, samples: dict[str, Any], failed: Any, met: Any
) -> dict[str, Any]:
    """`samples` are by measure, as (algorithm, sample)."""
    columns = [_cells(own * presented(selection, name)[2], selection.sign(name)) for name, own in samples.items()]
    order = [selection.algorithms.index(name) for name in comparison.summary.algorithm]
    rows = [
        {
            "name": selection.algorithms[at],
            "met": bool(met[at]),
            "failed": int(failed[at]),
            "cells": [c[at] for c in columns],
        }
        for at in order
    ]
    return {"headings": [(heading(selection, name), selection.fact(name, "better")) for name in samples], "rows": rows}


def _measures(comparison: Comparison) -> list[str]:
    """Those compared, and the counts of trouble if there was any."""
    performance = comparison.selection.performance
    scored = scored_measures(comparison.selection.performance, comparison.selection.period)
    troubles = [name for name in COUNTS if name in scored and (performance.value.sel(measure=name) > 0).any()]
    return list(dict.fromkeys([*comparison.measures, *troubles]))


def _stock_section(
    comparison: Comparison, results: xr.Dataset, scenario: str, stock: str, featured: list[str], kinds: list[str]
) -> dict[str, Any]:
    whole = comparison.selection
    selection = Selection(whole.performance.sel(scenario=[scenario], stock=[stock]), whole.period, np.ones(1))
    scored = scored_measures(selection.performance, whole.period)
    met = selection.reliable()
    for bound in comparison.constraints_used:
        with suppress(InputError):
            met &= selection.meets(bound)
    samples = {name: selection.by_scenario(name)[0] for name in _measures(comparison) if name in scored}
    images = []
    with suppress(InputError):
        runs = Runs.of(results, scenario, featured, stock) if kinds else None
        for kind in kinds:
            with suppress(InputError):  # a stock without a limit has no risk to draw
                images.append(_image(kind, getattr(figures, kind)(runs)))
    return {
        "stock": stock,
        "table": _table(comparison, selection, samples, selection.performance.failed.values[0], met),
        "images": images,
    }


def _featured(comparison: Comparison, words: Verdict) -> list[str]:
    """The leader, then the best of each other algorithm, then the next in rank."""
    ranked = list(dict.fromkeys([*(name for name, _ in words.passing + words.failing), *comparison.summary.algorithm]))
    family = dict(zip(comparison.selection.algorithms, comparison.selection.performance.family.values, strict=True))
    leaders = {family[name]: name for name in reversed(ranked)}
    return sorted(
        list(dict.fromkeys([*sorted(leaders.values(), key=ranked.index), *ranked]))[:_FEATURED], key=ranked.index
    )


def _content(directory: Path) -> dict[str, Any]:
    comparison = compare(directory)
    selection = comparison.selection
    words = verdict(comparison)
    names = _measures(comparison)
    performance = selection.performance
    featured = _featured(comparison, words)
    met = comparison.summary.set_index("algorithm").meets_constraints[selection.algorithms].values
    failed = performance.failed.values.sum(axis=0)
    present = performance.scored.any(["algorithm", "measure", "period"]).values
    overall = {
        "weighted": {n: selection.weighted(n) for n in names},
        "worst": {n: selection.worst(n)[0] for n in names},
    }
    images = [_image("trade_off", figures.trade_off(comparison))] if len(selection.algorithms) > 1 else []
    if len(selection.algorithms) <= _FEATURED and 3 < len(selection.scenarios) <= _TRAJECTORIES:
        images.append(_image("across_scenarios", figures.across_scenarios(comparison, measures=comparison.axes[:3])))
    descriptions = json.loads(performance.attrs["scenarios"])
    scenarios = []
    drawn = 0
    with open_results(directory, load=False) as results:
        for scenario, stocks, weight in zip(selection.scenarios[:_SCENARIOS], present, selection.weights, strict=False):
            sections = []
            for stock in performance.stock.values[stocks].tolist():
                kinds = (["trajectories"] if drawn < _TRAJECTORIES else []) + (
                    ["risk_by_year", "kobe", "zeh", "convergence"] if not drawn else []
                )
                sections.append(_stock_section(comparison, results, scenario, stock, featured, kinds))
                drawn += 1
            scenarios.append(
                {
                    "name": scenario,
                    "description": descriptions.get(scenario, ""),
                    "weight": weight / selection.weights.sum(),
                    "stocks": sections,
                }
            )
    period = performance.sel(period=selection.period)
    defined = dict.fromkeys([*names, *(bound.measure for bound in comparison.constraints_used)])
    return {
        **{key: performance.attrs[key] for key in ("title", "description", "replicates", "fingerprint")},
        **{key: json.loads(performance.attrs[key]) for key in ("failures", "versions")},
        "warnings": json.loads(performance.attrs["warnings"]) + comparison.fit_warnings(),
        "failed": int(performance.attrs["failed_replicates"]),
        "troubles": [
            heading(selection, name)
            for name in names
            if name in COUNTS and (performance.value.sel(measure=name) > 0).any()
        ],
        "settings": _readable(json.loads(performance.attrs["study"])),
        "years": f"{period.first_year.item()} to {period.last_year.item()}",
        "verdict": words,
        "images": images,
        "overall": {key: _table(comparison, selection, samples, failed, met) for key, samples in overall.items()},
        "scenarios": scenarios,
        "scenario_count": len(selection.scenarios),
        "algorithm_count": len(selection.algorithms),
        "several_stocks": bool((present.sum(axis=1) > 1).any()),
        "definitions": [
            (heading(selection, n), n, selection.fact(n, "better"), selection.fact(n, "definition")) for n in defined
        ],
    }


def _readable(value: Any, key: str = "") -> list[tuple[str, str]]:
    if isinstance(value, dict) and value:
        return [row for name, item in value.items() for row in _readable(item, f"{key}.{name}".lstrip("."))]
    text = json.dumps(value, ensure_ascii=False)
    return [(key, text if len(text) <= 400 else text[:400] + " ...")]


def report(directory: str | PathLike[str], output: str | PathLike[str] | None = None) -> Path:
    """Write the report of a results folder, by default into it. No code from the folder or its study is run."""
    folder = Path(directory)
    folder = folder.parent if folder.name in (RESULTS, PERFORMANCE) else folder
    check_export(Path(output or REPORT))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    content = _content(folder)
    page = environment.get_template("page.html").render(content)
    if fingerprint_of(folder / PERFORMANCE) != content["fingerprint"]:
        raise RunError(f"the results in {folder} were replaced while the report was drawn; draw it again")
    target = Path(output) if output else folder / REPORT
    note(target, content["fingerprint"])
    with replacing(target) as temporary:
        temporary.write_text(page, "utf-8")
    return target
