"""Hashes of settings and of the code behind them, by which stored work is known."""

import sys
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from mse_core.base.machine import versions
from mse_core.base.text import as_json
from mse_core.contracts.settings import OWN_PACKAGES, Component, is_built_in, parts_of
from mse_core.discovery.local import Plugins

_SOURCE = (".py", ".so", ".pyd")


def digest(value: Any) -> str:
    return sha256(as_json(value).encode()).hexdigest()[:32]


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
    for kind in {type(part) for part in parts_of(settings) if isinstance(part, Component)}:
        if not is_built_in(kind):
            bases = [base for base in kind.__mro__ if issubclass(base, Component)]
            hashes = [plugins.digest(base) or _package_digest(base.__module__.split(".")[0]) for base in bases]
            code[f"{kind.kind}/{kind.type}"] = digest(hashes)
    return dict(sorted(code.items()))


def own_code() -> list[Any]:
    return [versions(), *map(_package_digest, OWN_PACKAGES)]


def fingerprint(keys: Iterable[str], *others: Any) -> str:
    return digest([list(keys), others])
