"""Numbers and tables as text."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from typing import Any

import numpy as np
from pydantic_core import PydanticSerializationError, to_json


def as_json(value: Any) -> str:
    """In ASCII, with the `repr` of what JSON has no form for. Pydantic's writer is ten times as fast on tables."""
    with suppress(PydanticSerializationError, UnicodeError):
        return to_json(value, fallback=repr).decode("ascii")
    return json.dumps(value, default=repr)


def frame_rows(table: Any) -> list[Sequence[Any]]:
    return [list(table.columns), *table.astype(object).itertuples(index=False)]


def figure(value: Any) -> str:
    """A value to about three significant digits, or more where it is a large whole number."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "" if value is None else str(value)
    if not np.isfinite(value):
        return "" if np.isnan(value) else str(value)
    size = abs(float(value))
    return f"{value:,.0f}" if 1000 <= size < 1e13 else f"{value:.4g}" if size >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"


#: What Markdown would act on. An underscore within a word is plain text, and so are brackets that start no link.
_MARKUP = re.compile(r"[\\|<>$*`~]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|:(?=//)|(?<=www)\.|(?<=\w)@")


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", re.sub(r"[\r\n]", " ", text))
    return re.sub(r"[][]", r"\\\g<0>", text) if re.search(r"\][(\[:]|\[\^", text) else text


def markdown(rows: Iterable[Sequence[Any]]) -> str:
    lines = [" | ".join(_escaped(figure(cell)) for cell in row) for row in rows]
    rule = "|".join(["---"] * (lines[0].count(" | ") + 1))
    return "".join([f"| {lines[0]} |\n|{rule}|\n", *(f"| {line} |\n" for line in lines[1:])])


def html_table(rows: Iterable[Sequence[object]], title: str = "", most: int = 60) -> str:
    """Rows under their header, for a notebook. Markup in a cell stays text."""
    header, *body = rows
    title += f" (the first {most} of {len(body):,} rows)" * (len(body) > most)
    lines = [
        "".join(f"<{tag}>{escape(figure(cell))}</{tag}>" for cell in row)
        for tag, row in [("th", header), *(("td", row) for row in body[:most])]
    ]
    cells = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(title)}</caption>{cells}</table>'
