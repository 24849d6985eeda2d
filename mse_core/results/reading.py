"""Open stored results. They are plain netCDF: nothing in them is run or unpickled."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from mse_core.base.errors import InputError
from mse_core.results.files import FORMAT_VERSION, PERFORMANCE, RESULTS
from mse_core.results.netcdf import open_dataset, open_file

#: Smaller files are read whole and closed, so that a later run can replace them on Windows too.
_LOADED_BYTES = 100 * 2**20


def attributes_of(path: Path, any_program: bool = False) -> dict[str, Any] | None:
    """The attributes of a file of ours, or None if it is absent, damaged or someone else's."""
    try:
        with open_file(path) as file:
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError, AttributeError):
        return None
    return attributes if any_program or attributes.get("program") == "mse-core" else None


def describes(performance: Mapping[str, Any], results: Mapping[str, Any] | None) -> bool:
    """Whether some measures are those of these results, by their attributes. Older files may not say."""
    source = performance.get("results_fingerprint", performance.get("fingerprint"))
    return not (source and results) or source == results.get("fingerprint")


def _open(directory: str | PathLike[str], name: str, load: bool) -> xr.Dataset:
    given = Path(directory)
    path = given.with_name(name) if given.name in (RESULTS, PERFORMANCE) else given / name
    if not path.is_file():
        remedy = f"`mse score {given}` computes it" if path.with_name(RESULTS).is_file() else "`mse run` writes it"
        raise InputError(given, f"holds no {name}; {remedy}")
    attributes = attributes_of(path)
    if attributes is None:
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(path, f"cannot be read: {error.strerror}") from None
        raise InputError(path, "is damaged, or was not written by mse-core; run the study again")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(path, f"has format version {attributes['format_version']}; upgrade mse-core to read it")
    if name == PERFORMANCE and not describes(attributes, attributes_of(path.with_name(RESULTS))):
        raise InputError(
            path, f"was made from other results than those beside it; `mse score {path.parent}` mends that"
        )
    dataset = open_dataset(path)
    if load and path.stat().st_size < _LOADED_BYTES:
        with dataset:
            dataset.load()
    return dataset


def open_results(directory: str | PathLike[str], *, load: bool = True) -> xr.Dataset:
    """The results in a folder. Large ones, or any with `load=False`, are read as they are used."""
    return _open(directory, RESULTS, load)


def open_performance(directory: str | PathLike[str]) -> xr.Dataset:
    """The measures in a folder: `value` and `mc_se` by scenario, algorithm, stock, measure and period."""
    return _open(directory, PERFORMANCE, True)


Source = xr.Dataset | str | PathLike[str]


def performance_of(source: Source) -> xr.Dataset:
    if not isinstance(source, xr.Dataset):
        return open_performance(source)
    if "deviations" not in source:
        raise InputError("results", "hold no measures; pass their folder, or `mse_core.score(results)`")
    return source
