"""Find the modules that a plugin file imports."""

import ast
import importlib.abc
import importlib.util
import site
import sysconfig
from contextlib import suppress
from pathlib import Path


def imported_names(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return set()
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return {name.split(".")[0] for name in names | {n.module or "" for n in nodes if isinstance(n, ast.ImportFrom)}}


def neighbours(file: Path, source: bytes) -> list[Path]:
    """The modules and packages beside a file that it imports."""
    found = []
    for name in sorted(imported_names(source) - {"", "mse_core", "mse_plugins"}):
        if (file.parent / name / "__init__.py").is_file():
            found += sorted((file.parent / name).rglob("*.py"))
        elif (file.parent / f"{name}.py").is_file():
            found.append(file.parent / f"{name}.py")
    return found


def own_sources(names: set[str]) -> list[bytes]:
    """The source of these modules and of all that they import, apart from Python's own and installed packages."""
    installed = [
        Path(folder) for folder in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    ]
    sources, pending, seen = [], sorted(names), {"", "mse_core", "mse_plugins", "__main__"}
    while pending:
        if (name := pending.pop(0)) in seen:
            continue
        seen.add(name)
        with suppress(ImportError, ValueError, OSError):
            spec = importlib.util.find_spec(name)
            places = [Path(place) for place in (spec.submodule_search_locations or [spec.origin or ""])] if spec else []
            for place in (place for place in places if not any(map(place.is_relative_to, installed))):
                for file in sorted(place.rglob("*.py")) if spec and spec.submodule_search_locations else [place]:
                    sources.append(file.read_bytes())
                    pending += sorted(imported_names(sources[-1]))
    return sources
