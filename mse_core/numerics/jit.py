"""Compile kernels with numba, and cache them safely."""

import logging
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event
from platformdirs import user_cache_dir

from mse_core.numerics.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(files: frozenset[str]) -> str:
    return sha256(b"".join(Path(file).read_bytes() for file in sorted(files))).hexdigest()[:16]


def jit_is_on() -> bool:
    """False under NUMBA_DISABLE_JIT, which is for debugging."""
    config: Any = numba.config
    return not config.DISABLE_JIT


def keep_on_disk(compiled: Any, files: frozenset[str]) -> Any:
    """Cache a numba function by its name, for as long as these files do not change."""
    config: Any = numba.config
    if jit_is_on():
        folder = Path(config.CACHE_DIR or user_cache_dir("mse-core")) / _digest(files)
        compiled._cache = KernelCache(compiled.py_func, folder)
    return compiled


def _compile(function: F, **options: Any) -> F:
    # Numba notices a change in a kernel's own file, but not in the kernels that it calls. A cache folder named after
    # all of those files prevents stale code, and works when the install folder is read-only.
    called = [
        value.source_files
        for value in function.__globals__.values()
        if hasattr(value, "py_func") and hasattr(value, "source_files")
    ]
    files = frozenset({__file__, function.__code__.co_filename}).union(*called)
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    compiled.source_files = files
    return cast(F, keep_on_disk(compiled, files))


def kernel(function: F) -> F:
    """Compile a function. Arithmetic is never reordered, so results do not depend on the size of a block."""
    return _compile(function)


def inline(function: F) -> F:
    """Compile a small function into its callers, so that their loops can use vector instructions. It must be `lean`."""
    return _compile(function, forceinline=True, _nrt=False)


def lean(function: F) -> F:
    """Compile a function that creates no arrays. Its slices are then free, where otherwise each counts references."""
    return _compile(function, _nrt=False)


def pasted(function: F) -> F:
    """Paste a function into its callers before they are compiled.

    It may then return a slice to a `lean` one. And a large function with one caller is not optimised twice.
    """
    return _compile(function, inline="always")


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written in LLVM's instructions. Kernels call it without its first argument."""
    return extending.intrinsic(definition)


class _Notice(event.Listener):
    shown = False

    def on_start(self, compiling: Any) -> None:
        if not self.shown and hasattr(compiling.data["dispatcher"], "source_files"):
            self.shown = True
            logging.getLogger("mse_core").info("Compiling kernels. This happens once; later runs start at once.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())
