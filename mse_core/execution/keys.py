"""The key of a run: a hash of everything that decides its numbers."""

import json
import sys
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mse_core.settings import Component, plain, walk
from mse_core.study.model import Run
from mse_core.study.plugins import Plugins

_OWN = ("mse_core", "mse_plugins")
_SOURCE = (".py", ".so", ".pyd")


def digest(value: Any) -> str:
    return sha256(json.dumps(value, default=repr).encode()).hexdigest()[:32]


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in ("mse-core", "numpy", "numba", "scipy")}


@cache
def _package_digest(name: str) -> str:
    """The source of an installed package or module. A version alone would miss edits to an editable install."""
    module = sys.modules.get(name)
    if folders := list(getattr(module, "__path__", ())):
        files = sorted(file for folder in folders for file in Path(folder).rglob("*") if file.suffix in _SOURCE)
    else:
        files = [Path(file)] if (file := getattr(module, "__file__", None)) else []
    hashed = sha256(str(getattr(module, "__version__", "")).encode())
    for source in files:
        hashed.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()


def code_of(settings: Any, plugins: Plugins) -> dict[str, str]:
    """A hash of the code behind each component within `settings` that is not built in."""
    code = {}
    for kind in {type(part) for _, part in walk(settings) if isinstance(part, Component)}:
        if kind.__module__.split(".")[0] not in _OWN:
            bases = [base for base in kind.__mro__ if issubclass(base, Component)]
            hashes = [plugins.digest(base) or _package_digest(base.__module__.split(".")[0]) for base in bases]
            code[f"{kind.kind}/{kind.type}"] = digest(hashes)
    return dict(sorted(code.items()))


def own_code() -> list[Any]:
    return [versions(), *map(_package_digest, _OWN)]


def _components(run: Run) -> dict[str, Any]:
    return {
        "algorithms": run.algorithms,
        "streams": {unit: dict(sorted(run.streams(unit).items())) for unit in run.algorithms},
    }


def outside_code(run: Run, plugins: Plugins) -> dict[str, str]:
    scenario = run.scenario
    return code_of(_components(run) | {"truth": scenario.operating_model, "fleets": scenario.implementation}, plugins)


def run_key(run: Run, outside: dict[str, str]) -> str:
    """Data files count by their contents, which are part of the settings. Names of scenarios and tunings do not."""
    frame = run.frame
    timing = [run.seed, frame.first_year, frame.years, frame.detail]
    return digest([timing, run.scenario.truth_settings, plain(_components(run)), outside, own_code()])


def fingerprint(keys: Iterable[str], *others: Any) -> str:
    return digest([list(keys), others])
