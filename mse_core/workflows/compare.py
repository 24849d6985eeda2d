"""Compare the algorithms in stored results, and save the tables."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path

import pandas as pd

from mse_core.base.text import frame_rows, html_table
from mse_core.performance.comparison import Standings, compared
from mse_core.performance.ranking import ranking
from mse_core.performance.selection import Factors, Selection
from mse_core.performance.verdict import verdict
from mse_core.results.derived import note
from mse_core.results.files import check_export, replacing
from mse_core.results.reading import Source, performance_of
from mse_core.results.tables import write_csv


class Comparison(Standings):
    """The tables of a comparison, each a DataFrame attribute, and the `best` algorithm."""

    def _repr_html_(self) -> str:
        """For notebooks: the verdict and the ranking."""
        words = verdict(self)
        told = [*words.conditions, *words.notes, *self.selection.about.cautions]
        items = "".join(f"<li>{escape(text)}</li>" for text in told)
        table = html_table(ranking(self).as_text(), "Best first, with one Monte Carlo standard error")
        return f"<p><strong>{escape(words.headline)}</strong></p><ul>{items}</ul>{table}"

    def save(self, path: str | PathLike[str]) -> list[Path]:
        """To one Markdown file, to one CSV file with a `table` column, or to a folder with a CSV file for each."""
        target = Path(path)
        check_export(target)
        fingerprint = self.selection.performance.attrs.get("fingerprint", "")
        if target.suffix.lower() == ".md":
            note(target, fingerprint)
            with replacing(target) as temporary:
                temporary.write_text(f"{self.to_markdown()}\n<!-- mse-core fingerprint: {fingerprint} -->\n", "utf-8")
            return [target]
        if target.suffix.lower() == ".csv":
            whole = pd.concat(
                [table.astype(object).assign(table=name) for name, table in self.tables.items() if len(table)]
            )
            files = {target: whole[["table", *whole.columns.drop("table")]]}
        else:
            files = {target / f"{name}.csv": table for name, table in self.tables.items()}
        for file, table in files.items():
            note(file, fingerprint)
            write_csv(file, frame_rows(table))
        return list(files)


def compare(
    results: Source,
    *,
    constraints: Iterable[str] | None = None,
    maximise: str | None = None,
    measures: Sequence[str] | None = None,
    period: str | None = None,
    stock: str | None = None,
    scenarios: Sequence[str] | None = None,
    weights: Mapping[str, float] | None = None,
    reference: str | None = None,
    precision: Mapping[str, float] | None = None,
    factors: Factors | None = None,
    algorithms: Sequence[str] | None = None,
) -> Comparison:
    """Compare the algorithms in a results folder. What is not given comes from the study's `goals`.

    A constraint must hold in every scenario, and for every stock. `precision` is the standard error wanted, by measure.
    The scenarios are the reference set, unless some are named. `factors` keeps those with these values.
    """
    selection = Selection.of(performance_of(results), period, stock, scenarios, weights, factors, algorithms)
    return Comparison(**vars(compared(selection, constraints, maximise, measures, reference, precision)))
