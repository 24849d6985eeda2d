"""A study file as it is being written: its tables with their comments, and the arrays that go beside it."""

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mse_core.plugin import replacing, write_csv

ARRAYS = "arrays.nc"


def key_for(name: str, taken: Mapping[str, object] | None = None, otherwise: str = "stock") -> str:
    """A plain name for use as a key, which is not yet taken."""
    key = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or otherwise
    return next(
        own for own in (key, *(f"{key}_{n}" for n in range(2, len(taken or ()) + 3))) if own not in (taken or ())
    )


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + " }" if value else "{}"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list | tuple) or np.ndim(value):  # type: ignore[arg-type]
        return f"[{', '.join(map(_toml, value))}]"  # type: ignore[call-overload]
    return str(value) if isinstance(value, int | np.integer) else f"{float(value):.6g}"  # type: ignore[arg-type]


def comment(text: str, indent: str = "") -> str:
    return "\n".join(
        textwrap.wrap(text, 118, initial_indent="# ", subsequent_indent=f"# {indent}", break_on_hyphens=False)
    )


class Document:
    def __init__(self, folder: str) -> None:
        #: The name of the folder of tables, beside the study.
        self.folder = folder
        self.tables: dict[str, tuple[str, dict[str, object]]] = {}
        self._sheets: dict[str, list[list[object]]] = {}
        self._arrays: dict[str, xr.Variable] = {}

    def add(self, path: str, values: Mapping[str, object], about: str = "") -> None:
        """A table, without the values that are None. The path "" is the top of the file."""
        self.tables[path] = about, {key: value for key, value in values.items() if value is not None}

    def sheet(self, name: str, rows: list[list[object]]) -> dict[str, object]:
        self._sheets[name] = rows
        return {"file": f"{self.folder}/{name}.csv"}

    def stored(self, name: str, table: xr.DataArray) -> dict[str, object]:
        """A reference to a table: a CSV file if it is by year and age, and else an array in the netCDF file."""
        if table.dims in (("year",), ("year", "age")):
            rows = zip(table.year.values.tolist(), table.values.reshape(len(table), -1).tolist(), strict=True)
            header = ["year", *(table.age.values.tolist() if table.ndim == 2 else ["value"])]
            return self.sheet(name, [header, *([year, *row] for year, row in rows)])
        variable = key_for(name)
        self._arrays[variable] = xr.Variable([f"{axis}_{size}" for axis, size in table.sizes.items()], table.values)
        return {"file": f"{self.folder}/{ARRAYS}", "variable": variable}

    def split(self, name: str, table: xr.DataArray) -> dict[str, object]:
        """A reference to a parameter by age, which may be split by area, season, sex and year."""
        for axis in ("area", "year"):
            if axis in table.dims:
                self._arrays[f"by_{axis}"] = xr.Variable(f"by_{axis}", table[axis].values)
        axes = [f"age_{size}" if axis == "age" else f"by_{axis}" for axis, size in table.sizes.items()]
        self._arrays[name] = xr.Variable(axes, table.values, encoding={"zlib": table.size > 2000})
        return {"file": f"{self.folder}/{ARRAYS}", "variable": name}

    def text(self, heading: str) -> str:
        parts = [heading] if heading else []
        for path, (about, values) in self.tables.items():
            lines = ["", *([comment(about)] if about else []), *([f"[{path}]"] if path else [])]
            for key, value in values.items():
                long = isinstance(value, list) and len(_toml(value)) > 110 and isinstance(value[0], str | list)
                rows = "".join(f"    {_toml(row)},\n" for row in value) if long and isinstance(value, list) else ""
                lines.append(f"{key} = [\n{rows}]" if rows else f"{key} = {_toml(value)}")
            parts.append("\n".join(lines))
        return "\n".join(parts).lstrip() + "\n"

    def write_tables(self, beside: Path) -> None:
        folder = beside / self.folder
        for name, rows in self._sheets.items():
            write_csv(folder / f"{name}.csv", rows)
        if self._arrays:
            with replacing(folder / ARRAYS) as temporary:
                xr.Dataset(self._arrays).to_netcdf(temporary, engine="netcdf4")
