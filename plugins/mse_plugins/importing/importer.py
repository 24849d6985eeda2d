"""Write a study from an assessment's files."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from mse_core import InputError, load_study
from mse_core.figures import save
from mse_core.plugin import replacing, write_csv
from mse_plugins.importing.assumptions import Span, check_ssb, continue_surveys, fit_recruitment, future_settings
from mse_plugins.importing.discovery import discover
from mse_plugins.importing.figure import import_figure
from mse_plugins.importing.history import history_of
from mse_plugins.importing.recruitment_fit import Fit

__all__ = ["import_stock"]

_ASSESSED = ("numbers", "f", "weight", "catch_weight", "maturity", "natural_mortality")


def _number(value: Any) -> str:
    return f"[{', '.join(map(_number, value))}]" if np.ndim(value) else f"{float(value):.6g}"


def _rows(table: xr.DataArray) -> list[list[Any]]:
    header = ["year", *(table.age.values.tolist() if "age" in table.dims else ["value"])]
    return [
        header,
        *(
            [year, *np.atleast_1d(row).tolist()]
            for year, row in zip(table.year.values.tolist(), table.values, strict=True)
        ),
    ]


def import_stock(
    folder: str | PathLike[str],
    output: str | PathLike[str],
    *,
    name: str | None = None,
    years: Span | None = None,
    resample: bool = False,
    fbar: Span | None = None,
    plus_group: int | None = None,
    recruitment_years: Span | None = None,
    use: Mapping[str, str] | None = None,
    force: bool = False,
    thousands: str | None = None,
) -> dict[str, Any]:
    """Write the study, a folder of its tables, and a figure. Returns the `files` read and what was `assumed`."""
    study, origin = Path(output), Path(folder)
    data = study.with_name(f"{study.stem}_data")
    picture = study.with_name(f"{study.stem}_fit.png")
    source = discover(origin, use or {}, thousands)
    for path in (study, data, picture):
        if path.exists() and (not force or study.is_dir()):
            raise InputError(
                path, "is a folder; name a study file" if study.is_dir() else "exists already; --force replaces it"
            )
    history = history_of(source, plus_group)
    t = history.tables
    stock = re.sub(r"\W+", "_", name or origin.resolve().stem, flags=re.ASCII).strip("_") or "stock"
    future = future_settings(source, history, years, fbar, resample)
    check = check_ssb(source, history)
    pairs, fits, drawn = fit_recruitment(source, history, recruitment_years)
    if history.start.isnull().any():
        source.assumed.append("The first year's recruits are the geometric mean of the last ten.")
    start = history.start.fillna(float(np.exp(np.log(pairs[1][-10:]).mean())))
    tables = {role: t[role] for role in _ASSESSED} | {
        "catch_at_age": t.catch,
        "catch": (t.catch * t.catch_weight).sum("age"),
    }
    tables |= {
        f"resampled_{role}": table.sel(year=slice(*future["span"]))
        for role, table in future["varying"].items()
        if resample
    }
    surveys = continue_surveys(source, history, tables)
    source.assumed.append(
        "Numbers are in thousands and weights in kg. The stock estimate has a CV of 0.2 and an autocorrelation of 0.5."
    )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "number": _number,
        "file": lambda stem: "file = " + json.dumps(f"{data.name}/{stem}.csv", ensure_ascii=False),
    }
    facts = {
        "stock": stock,
        "first_year": int(t.year[-1]) + 1,
        "first_age": int(t.age[0]),
        "start": start.values,
        "assessed": _ASSESSED,
    }
    text = environment.get_template("study.toml.jinja").render(
        facts | future | surveys, resample=resample, assumed=source.doubts + source.assumed, files=source.files
    )
    for path in (study, picture):  # they describe the tables that are about to be replaced
        path.unlink(missing_ok=True)
    for stem, table in tables.items():
        write_csv(data / f"{stem}.csv", _rows(table))
    write_csv(data / "recruitment_fits.csv", [Fit._fields[:5], *(fit[:5] for fit in drawn)])
    with replacing(study) as temporary:
        temporary.write_text(text, "utf-8")
    save(import_figure(stock, history.ssb, source.tables.get("ssb"), pairs, fits, drawn), picture)
    load_study(study)
    return {
        "study": study,
        "figure": picture,
        "files": source.files,
        "assumed": source.assumed,
        "warnings": source.doubts,
        "ssb_check": check,
    }
