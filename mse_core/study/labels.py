"""Hold values from files to the years and ages that their files give them."""

import re
from collections.abc import Mapping
from typing import Any

from mse_core.base.errors import Problem, dotted
from mse_core.study.tables import leaves

_SERIES = re.compile(r"(^|\.)(drivers\.[^.]+|history|data\.[^.]+)$")
STREAM = re.compile(r"^(cases\.[^.]+\.)?(units\.[^.]+\.)?data\.[^.]+$")
_STOCK = re.compile(r"(^|\.)stocks\.[^.]+$")


class Labelled(list):
    """Values from a file, with the years and ages that they are for."""

    years: range | None = None
    ages: range | None = None


def aligned(table: dict[str, Any], key: str, problems: list[Problem]) -> dict[str, Any]:
    """Give a series the first year and age of its file, and refuse tables whose labels disagree."""
    labelled = {name: value for name, value in table.items() if isinstance(value, Labelled)}
    for axis, applies in (
        ("year", _SERIES.search(key) and "values" in table),
        ("age", STREAM.match(key) or _STOCK.search(key)),
    ):
        for name, values in labelled.items() if applies else ():
            own = getattr(values, f"{axis}s")
            inherited = (
                key.startswith(("scenarios.", "grid.", "cases.")) and _STOCK.search(key) and "first_age" not in table
            )
            if (
                own is not None
                and not inherited
                and "years" not in table
                and table.setdefault(f"first_{axis}", own[0]) != own[0]
            ):
                problems.append(
                    Problem(
                        dotted(key, name),
                        f"its file starts at {axis} {own[0]}, but first_{axis} is {table[f'first_{axis}']}",
                    )
                )
    return table


def _first_ages(document: Mapping[str, Any]) -> set[int]:
    """The first age of each stock in a study or plan; none in a file of another kind."""
    model = document.get("operating_model", document)
    stated = {value for keys, value in leaves(document) if keys[-1] == "first_age" and isinstance(value, int)}
    if not isinstance(model, dict) or (model is document and "stocks" not in model):
        return set()
    if not isinstance(stocks := model.get("stocks"), dict):
        return stated
    return stated | {0 for stock in stocks.values() if isinstance(stock, dict) and "first_age" not in stock}


def _year_fault(values: Labelled, key: str, stock: Mapping[str, Any], first_year: int) -> str | None:
    if values.years is None:
        return None
    holder, _, name = key.removesuffix(".value").rpartition(".")
    history = stock.get("history")
    simulated = history.get("years") if isinstance(history, dict) else 0
    span = f"its file covers {values.years[0]} to {values.years[-1]}"
    if name == "by_year" and first_year not in values.years:
        return f"{span}, which leaves out the first year, {first_year}"
    if holder.endswith(".history") and name in ("f", "catch") and values.years[-1] != first_year - 1:
        return f"{span}, but the history ends in {first_year - 1}; choose its `years`"
    if not isinstance(simulated, int):
        return None
    if key.endswith(".history.recruits") and values.years[0] != first_year - simulated + 1:
        return f"{span}, but should start in {first_year - simulated + 1}; choose its `years`"
    if holder.endswith(".assessed") and values.years[-1] != first_year - simulated - 1:
        return f"{span}, but should end in {first_year - simulated - 1}; a `history` can bridge a gap to first_year"
    if _STOCK.search(holder) and values.ages is None and name != "past_ssb":
        return f"{span}, but values by age are wanted; for a series, write {name}.by_year"
    return None


def dated(document: dict[str, Any], problems: list[Problem]) -> dict[str, Any]:
    """Refuse values that are for other years or ages than the study uses them for. `by_year` starts at first_year."""
    first_year, first_ages = document.get("first_year", 0), _first_ages(document)

    def visit(value: Any, key: str, stock: Mapping[str, Any]) -> Any:
        if isinstance(value, dict):
            own = value if _STOCK.search(key) else stock
            series = value.get("by_year")
            if isinstance(series, Labelled) and series.years and "start" in value:
                if value["start"] not in series.years:
                    problems.append(Problem(dotted(key, "start"), "is not among the years of the file for by_year"))
                    return value
                later = Labelled(series[value["start"] - series.years[0] :])
                later.ages = series.ages
                value = value | {"by_year": later}
            return {name: visit(item, dotted(key, name), own) for name, item in value.items()}
        if not isinstance(value, Labelled):
            return [visit(item, key, stock) for item in value] if isinstance(value, list) else value
        wanted = {stock["first_age"]} if isinstance(stock.get("first_age"), int) else first_ages
        if value.ages and wanted and value.ages[0] not in wanted:
            problems.append(Problem(key, f"its file starts at age {value.ages[0]}, but first_age is {min(wanted)}"))
        elif fault := _year_fault(value, key, stock, first_year):
            problems.append(Problem(key, fault))
        elif value.years and key.endswith(".by_year"):
            later = Labelled(value[first_year - value.years[0] :])
            later.years, later.ages = range(first_year, value.years.stop), value.ages
            return later
        return value

    return visit(document, "", {}) if isinstance(first_year, int) else document
