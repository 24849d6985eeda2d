"""Compiled kernels on disk. A file that is damaged, or cannot be read or written, only means compiling again."""

import logging
import os
import pickle
import secrets
import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys


@cache
def _warn_once(folder: Path, reason: str) -> None:
    logging.getLogger("mse_core").warning(
        f"compiled kernels cannot be kept in {folder} ({reason}), so each run compiles them again; "
        "NUMBA_CACHE_DIR names another folder"
    )


class KernelCache(caching.NullCache):
    """One file for each signature, with a checksum. Numba's own cache has none, and its index can be raced."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._name, self._folder = f"{function.__module__}.{function.__qualname__}", folder

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = self._name, str(signature), codegen.magic_tuple(), numba.__version__, sys.version_info[:2]
        return self._folder / sha256(repr(key).encode()).hexdigest()[:32]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Cached code needs only these symbols. Numba's own cache loads all of its compiler, which takes 0.3 s.
        rtsys.initialize(context)
        import_module("numba.cpython.hashing")
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if sha256(stored[32:]).digest() != stored[:32]:
            return None
        try:
            return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        except (pickle.UnpicklingError, ImportError, AttributeError):  # it names a type that has since moved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        content, path = serialize.dumps(compiled._reduce()), self._path(signature, compiled.codegen)
        temporary = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(sha256(content).digest() + content)
            os.replace(temporary, path)
        except OSError as error:
            _warn_once(self._folder.parent, error.strerror)
            with suppress(OSError):
                temporary.unlink()
