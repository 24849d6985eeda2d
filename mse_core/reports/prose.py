"""The parts of the page that are written once, and so are there without scripts."""

import json
import re
from collections.abc import Iterator, Mapping

import xarray as xr

from mse_core.performance.about import About
from mse_core.performance.comparison import Standings
from mse_core.performance.ranking import Ranking, best_first, measure_column, meets_column, ranking
from mse_core.performance.selection import Selection
from mse_core.performance.wording import counted, years

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
#: The most rows in the tables of single scenarios.
_ROWS = 300


def _in_words(count: int, noun: str) -> str:
    text = counted(count, noun)
    return text.replace(str(count), _NUMBERS[count], 1) if count < len(_NUMBERS) else text


def _labelled(listed: str, labels: Mapping[str, str]) -> str:
    """Names between commas, which may have commas of their own."""
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return re.sub(f"(?:^|(?<=, ))({names})(?=, |$)", lambda found: labels[found[1]], listed)


def warnings(stored: list[str], about: About) -> Iterator[str]:
    """With labels for the names in "algorithms: text (in scenarios)". The study's cautions are shown elsewhere."""
    scenarios = {name: own.label for name, own in about.scenarios.items()}
    for warning in (own for own in stored if own not in about.cautions):
        subjects, colon, rest = warning.partition(": ")
        text, bracket, where = rest.rpartition(" (in ")
        where = f"{_labelled(where[:-1], scenarios)})" if bracket and where.endswith(")") else where
        yield _labelled(subjects, about.families) + colon + text + bracket + where


def opening(performance: xr.Dataset, comparison: Standings) -> str:
    selection = comparison.selection
    count, scenarios = len(selection.algorithms), len(selection.scenarios)
    present = performance.scored.sel(scenario=selection.scenarios).any(["algorithm", "measure", "period"])
    most = int(present.sum("stock").max())
    fished = f" of {_in_words(most, 'stock')}" if most > 1 else ""
    called = f"{'Each' if count > 1 else 'It'} is called an algorithm here."
    futures = counted(int(performance.attrs["replicates"]), "simulated future")
    text = f"We tested {_in_words(count, 'way')} of setting the catch{fished} {years(selection, 'all')}. {called} "
    subject = "each" if count > 1 else "it"
    if scenarios > 1:
        text += f"Nobody knows exactly how the stock and the fishery will behave, so {subject} was tried in "
        text += f"{_in_words(scenarios, 'scenario')}, with {futures} in each."
    else:
        text += f"Nobody knows what the years will bring, so {subject} was tried in {futures}."
    if selection.trials:
        trials = _in_words(len(selection.trials.scenarios), "robustness trial")
        text += f" We also ran {trials}. Such trials are shown, but do not decide the verdict."
    return text


def _each_scenario(comparison: Standings, selection: Selection, kind: str) -> Iterator[tuple[str, Ranking]]:
    samples = {name: selection.by_scenario(name) for name in comparison.measures if selection.has(name)}
    passes = selection.passes_in_each(comparison.constraints_used)
    for at, scenario in enumerate(selection.scenarios[: _ROWS // len(selection.algorithms)]):
        columns = [meets_column(passes[at].tolist())] if comparison.constraints_used else []
        columns += [measure_column(selection, name, own[at]) for name, own in samples.items()]
        yield f"{kind}: {selection.about.scenarios[scenario].label}", best_first(comparison, columns)


def tables(comparison: Standings) -> list[tuple[str, Ranking]]:
    """The ranking first. Each has its title."""
    selection = comparison.selection
    found = [("The algorithms, best first", ranking(comparison))]
    if len(selection.scenarios) > 1:
        worst = [measure_column(selection, name, selection.worst(name)[0]) for name in comparison.measures]
        found.append(("Each measure in its worst scenario", best_first(comparison, worst)))
        found += _each_scenario(comparison, selection, "Scenario")
    if selection.trials:
        found += _each_scenario(comparison, selection.trials, "Robustness trial")
    return found


def settings(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each value of a study, by its dotted key."""
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from settings(value, f"{prefix}{name}.")
        else:
            text = json.dumps(value, ensure_ascii=False)
            yield prefix + name, text if len(text) <= 400 else text[:400] + " ..."
