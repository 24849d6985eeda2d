"""A study's own plugins: local files, and components handed over in Python. They travel to workers by value."""

import importlib.abc
import importlib.util
import inspect
import linecache
import os
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import cloudpickle

from mse_core.base.errors import InputError, Problem
from mse_core.contracts.settings import component_of
from mse_core.data.text import read_bytes
from mse_core.discovery.neighbours import imported_names, neighbours, own_sources
from mse_core.discovery.registry import Registry, defined_in, installed

_loading: set[str] = set()


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a plugin's neighbours from the bytes that were read with the study, never from stale bytecode."""

    def __init__(self, sources: dict[Path, bytes], folders: list[Path]) -> None:
        self.sources, self.folders = sources, folders

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        for folder in self.folders:
            base = folder.joinpath(*name.split("."))
            for file, inner in ((base / "__init__.py", [str(base)]), (base.with_suffix(".py"), None)):
                if file in self.sources:
                    return importlib.util.spec_from_file_location(
                        name, file, loader=self, submodule_search_locations=inner
                    )
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = str(module.__file__)
        source = self.sources[Path(file)]
        if source[:2] in (b"\xff\xfe", b"\xfe\xff"):
            source = source.decode("utf-16").encode()
        linecache.cache[file] = len(source), None, source.decode("utf-8-sig", "replace").splitlines(True), file
        exec(compile(source, file, "exec"), vars(module))

    def install(self) -> None:
        for earlier in [finder for finder in sys.meta_path if isinstance(finder, _Importer)]:
            sys.meta_path.remove(earlier)
        for name, module in list(sys.modules.items()):
            if isinstance(getattr(module, "__dict__", {}).get("__loader__"), _Importer):
                del sys.modules[name]
        sys.meta_path.insert(0, self)


@dataclass(frozen=True)
class Plugins:
    """`files` holds the contents of the `listed` files and of the neighbours that they import, by absolute path."""

    listed: tuple[str, ...] = ()
    files: tuple[tuple[str, bytes], ...] = ()
    objects: tuple[Any, ...] = ()

    @classmethod
    def gather(cls, names: Iterable[str], study: Path, objects: Iterable[Any] = ()) -> "Plugins":
        listed = list(dict.fromkeys((study.parent / name.replace("\\", "/")).absolute() for name in names))
        if missing := [file for file in listed if not _is_file(file)]:
            raise InputError(study, [Problem("plugins", f"no such file: {file}") for file in missing])
        files: dict[str, bytes] = {}
        pending = list(listed)
        while pending:
            file = pending.pop(0)
            if str(file) not in files:
                files[str(file)] = read_bytes(file)
                pending += neighbours(file, files[str(file)]) if file.suffix == ".py" else []
        return cls(tuple(map(str, listed)), tuple(files.items()), tuple(objects))

    def __getstate__(self) -> dict[str, Any]:
        return {"listed": self.listed, "files": self.files, "objects": self.objects, "_hashes": self._hashes}

    @cached_property
    def packed(self) -> bytes:
        try:
            return cloudpickle.dumps(self)
        except Exception as error:
            raise InputError("plugins", f"cannot be sent to workers ({error}); put them in a file") from None

    @cached_property
    def _hashes(self) -> list[str]:
        """Of each object: its pickle, which holds the code and the globals of one defined in a script or notebook."""
        hashes = []
        for item in self.objects:
            try:
                content = cloudpickle.dumps(item)
            except Exception:
                content = os.urandom(16)  # it can still run in this process, but its parts are never reused
            file = getattr(inspect.getmodule(item), "__file__", None)
            if file and getattr(item, "__module__", "") != "__main__" and _is_file(Path(file)):
                content += Path(file).read_bytes()
            hashes.append(sha256(content).hexdigest())
        return hashes

    @cached_property
    def _imported(self) -> set[str]:
        return set().union(*(imported_names(text) for file, text in self.files if file.endswith(".py")))

    @cached_property
    def _distant(self) -> list[bytes]:
        """The source of the user's modules that the plugins import from elsewhere, as by adding to `sys.path`."""
        local = {Path(name).stem for name, _ in self.files} | {
            Path(name).parent.name for name, _ in self.files if name.endswith("__init__.py")
        }
        return own_sources(self._imported - local)

    @cached_property
    def _folder(self) -> TemporaryDirectory:
        return TemporaryDirectory(prefix="mse-")

    def _on_disk(self) -> dict[str, Path]:
        """Where the files are. On a machine that lacks them, they are written to a temporary folder."""
        if all(_is_file(Path(name)) and Path(name).read_bytes() == content for name, content in self.files):
            return {name: Path(name) for name, _ in self.files}
        folder = self._folder
        places = {}
        for name, content in self.files:
            parts = [part.replace("..", "up") for part in name.replace("\\", "/").replace(":", "").split("/")]
            places[name] = Path(folder.name).joinpath(*parts)
            places[name].parent.mkdir(parents=True, exist_ok=True)
            places[name].write_bytes(content)
        return places

    @cached_property
    def _modules(self) -> dict[str, ModuleType]:
        if not self.listed:
            return {}
        places = self._on_disk()
        importer = _Importer({places[n]: text for n, text in self.files}, [places[n].parent for n in self.listed])
        importer.install()
        return {name: _execute(importer, places[name]) for name in self.listed if name.endswith(".py")}

    @cached_property
    def registry(self) -> Registry:
        extras = [*self._modules.values(), *self.objects]
        return Registry(extras) if extras else installed()

    def with_script(self) -> "Plugins":
        """These plugins, and the components that the running script or notebook has defined under free names."""
        own = defined_in(sys.modules["__main__"])
        own = [item for item in own if not self.registry.named(component_of(item).type)]
        return Plugins(self.listed, self.files, (*self.objects, *own)) if own else self

    def digest(self, component: type) -> str | None:
        """A hash of all the local code and data that a component may depend on; None for an installed component."""
        contents = dict(self.files)
        for name, module in self._modules.items():
            if component.__module__ == module.__name__:
                # Another listed file counts only if something imports it.
                others = {other for other in self._modules if other != name and Path(other).stem not in self._imported}
                own = [text for file, text in contents.items() if file not in others]
                return sha256(b"\0".join([*own, *self._distant])).hexdigest()
        if type(getattr(sys.modules.get(component.__module__), "__loader__", None)) is _Importer:
            return sha256(b"\0".join([*contents.values(), *self._distant])).hexdigest()
        for item, hashed in zip(self.objects, self._hashes, strict=True):
            if component_of(item) is component:
                return hashed
        return "script" if component.__module__ == "__main__" else None  # a base class, pickled with its subclass


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _execute(importer: _Importer, file: Path) -> ModuleType:
    if str(file) in _loading:
        raise InputError(file, "loads a study that names it as a plugin; keep the script and the plugin apart")
    name = f"mse_local_{file.stem}_{sha256(str(file).encode()).hexdigest()[:8]}"
    spec: Any = importlib.util.spec_from_file_location(name, file, loader=importer)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _loading.add(str(file))
    try:
        importer.exec_module(module)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise InputError(file, [Problem(f"line {line}", f"{type(error).__name__}: {error}")]) from None
    finally:
        _loading.discard(str(file))
    return module
