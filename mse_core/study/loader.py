"""Load and validate a study file, listing every fault at once."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mse_core.base.errors import InputError, Problem
from mse_core.base.validation import brief
from mse_core.data.text import backslash_slip
from mse_core.discovery.local import Plugins
from mse_core.study.document import Edits, read_document
from mse_core.study.doubts import doubts
from mse_core.study.study import Study, build_study


def load_study(path: str | PathLike[str], changes: Edits = (), *, plugins: Iterable[Any] = ()) -> Study:
    """Read a study file. Raises InputError with everything that is wrong in it.

    `changes` are values by dotted key, or `KEY=VALUE` texts. `plugins` are further components or marked functions;
    those defined in the running script or notebook are found by themselves.
    """
    file = Path(path)
    document = read_document(file, changes)
    study = build_study(document, file, plugins_of(document, file, plugins))
    for text in doubts(study):
        logging.getLogger("mse_core").warning(f"{file}: {text}")
    return study


def plugins_of(document: Mapping[str, Any], path: Path, objects: Iterable[Any] = ()) -> Plugins:
    names = document.get("plugins", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(path, [Problem("plugins", f"should be a list of file names, not {brief(names)}")])
    if slips := [Problem("plugins", text) for name in names if (text := backslash_slip(name))]:
        raise InputError(path, slips)
    return Plugins.gather(names, path, objects).with_script()


def as_study(study: Study | str | PathLike[str]) -> Study:
    return study if isinstance(study, Study) else load_study(study)
