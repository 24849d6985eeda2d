"""The study behind stored results."""

import json
from pathlib import Path

import xarray as xr

from mse_core.study.loader import plugins_of
from mse_core.study.study import Study, build_study


def stored_study(results: xr.Dataset, directory: Path) -> Study:
    """The study that made these results. This loads its plugin files, and so runs their code."""
    document = json.loads(results.attrs["study"])
    path = Path(results.attrs["study_file"])
    if not path.parent.is_dir() or not all((path.parent / name).is_file() for name in document.get("plugins", ())):
        beside = (folder for folder in (directory.parent, Path.cwd()) if (folder / path.name).is_file())
        path = next(beside, path.parent) / path.name
    return build_study(document, path, plugins_of(document, path))
