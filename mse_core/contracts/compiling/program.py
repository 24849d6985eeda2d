"""A rule compiled for a block of replicates, once for each form of its data, and kept on disk."""

import linecache
import pickle
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types

from mse_core.base.arrays import Flags, Floats, Ints
from mse_core.base.errors import NotCompiled, Problem
from mse_core.base.machine import lack_behind
from mse_core.contracts.compiling.stand_ins import REFUSED
from mse_core.contracts.compiling.translation import Unfit, helper_in, translated
from mse_core.contracts.compiling.view import DataView, Items, items_of, new_view
from mse_core.contracts.data import Data
from mse_core.numerics import pairwise
from mse_core.numerics.jit import keep_on_disk

#: In place of a replicate's flags, where the plain function must decide.
UNDECIDED = -1
_OWN_FILES = frozenset({*map(str, Path(__file__).parent.glob("*.py")), pairwise.__file__})
#: The compiled loops, by all that they depend on.
_loops: dict[Any, Any] = {}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        yield from _codes(inner) if isinstance(inner, CodeType) else ()


class _Reach:
    """All that numba freezes into a rule: its code, that of its helpers, and the outside values that they read."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.names, self.texts, self.files = set[str](), set[str](), set[str]()
        self.hashed, self._seen = sha256(), list[Any]()
        self._add(function, ())

    def _add(self, value: Any, names: tuple[str, ...]) -> None:
        function = helper_in(value)
        if function or isinstance(value, ModuleType):
            identity = (function, ()) if function else (value, names)
            self.hashed.update(b"%d" % (self._seen.index(identity) if identity in self._seen else -1))
            if identity in self._seen:
                return
            self._seen.append(identity)
        if function:
            codes = list(_codes(function.__code__))
            names = tuple(name for code in codes for name in code.co_names)
            self.names.update(names)
            self.files.add(function.__code__.co_filename)
            shape = [(c.co_code, c.co_names, c.co_varnames, c.co_argcount, c.co_freevars) for c in codes]
            held: list[Any] = [repr(shape).encode(), function.__defaults__, function.__kwdefaults__]
            held += [own for code in codes for own in code.co_consts if not isinstance(own, CodeType)]
            held += [cell.cell_contents for cell in function.__closure__ or ()]
            held += [function.__globals__.get(name) for name in names]
        elif isinstance(value, ModuleType):
            held = [value.__name__.encode(), *(vars(value).get(name) for name in names)]
        else:
            held = list(value) if isinstance(value, tuple) else []
            self.texts.update([value] if isinstance(value, str) and value != self._seen[0][0].__doc__ else [])
            try:
                self.hashed.update(pickle.dumps((getattr(value, "_fields", ()), len(held)) if held else value))
            except Exception:  # numba cannot take it either
                self.hashed.update(repr(value).encode())
        for own in held:
            self._add(own, names)


def _frozen(setting: Any) -> Any:
    """Lists as tuples, which compiled code can be given."""
    return tuple(map(_frozen, setting)) if isinstance(setting, list | tuple) else setting


def _form(item: Any) -> Any:
    """Enough of an item to tell its numba type, more quickly."""
    if isinstance(item, np.ndarray):
        return item.dtype, item.ndim
    return tuple(map(_form, item)) if isinstance(item, tuple) else type(item)


def _type(item: Any, readonly: bool = False) -> types.Type:
    """Any layout, since a block of one replicate or one year has another than the rest."""
    own = numba.typeof(item)
    return own.copy(layout="A", readonly=readonly) if isinstance(own, types.Array) else own


def _loop_over(rule: Any, view: DataView) -> Callable[..., None]:
    def loop(
        items: tuple[Any, ...],
        settings: tuple[Any, ...],
        skipped: Flags,
        values: Floats,
        flags: Ints,
        start: int,
        stop: int,
    ) -> None:
        first = new_view(view, items, 0)
        for position in range(start, stop):
            if not skipped[position]:
                try:
                    value, bits = rule(*((new_view(view, first, position),) + settings))  # noqa: RUF005
                except Exception:
                    value, bits = np.nan, 0
                values[position], flags[position] = value, bits if bits or np.isfinite(value) else UNDECIDED

    return loop


class Program:
    """A rule with its settings. Its memory is in `memory` and `remembered`, by (key, replicate)."""

    def __init__(self, function: Callable[..., Any], by_copy: Sequence[Mapping[str, Any]], size: int) -> None:
        """`by_copy` has the settings of each tuning that runs side by side. They differ only in numbers."""
        self._function, reach = function, _Reach(function)
        self._named = {name: value for name, value in by_copy[0].items() if isinstance(value, str)}
        self._by_copy = [tuple(0 if key in self._named else _frozen(own[key]) for key in own) for own in by_copy]
        self._settings = self._by_copy[0]
        self._texts = sorted(reach.texts | set(self._named.values()))
        self._words, self._files = reach.names | set(self._texts), reach.files
        self._key = reach.hashed.hexdigest(), tuple(self._named.items()), _form(self._settings)
        self.keys = self._texts if "memory" in reach.names else []
        self.memory, self.remembered = np.zeros((len(self.keys), size)), np.zeros((len(self.keys), size), bool)

    def items(self, data: Data) -> Items:
        items = items_of(data, self._words, self._texts)
        for row, key in enumerate(self.keys):
            items["memory", key], items["remembered", key] = self.memory[row], self.remembered[row]
        return items

    def loop_for(self, items: Items) -> Callable[..., None]:
        """Raises NotCompiled."""
        key = self._key, tuple(items), _form(tuple(items.values()))
        if key not in _loops:
            try:
                _loops[key] = self._compile(items, sha256(repr((key, np.__version__)).encode()).hexdigest()[:32])
            except Exception as error:
                if lack_behind(error):
                    raise
                raise self._explained(error) from None
        return _loops[key]

    def run(self, items: Items, skipped: Flags) -> tuple[Floats, Ints]:
        """Each replicate's advice, and the bits of its flags or else UNDECIDED."""
        values, flags = np.zeros(len(skipped)), np.zeros(len(skipped), np.int64)
        loop, given, each = self.loop_for(items), tuple(items.values()), len(skipped) // len(self._by_copy)
        for copy, settings in enumerate(self._by_copy):
            loop(given, settings, skipped, values, flags, copy * each, (copy + 1) * each)
        return values, flags

    def _compile(self, items: Items, mark: str) -> Callable[..., None]:
        kinds = types.Tuple([_type(item, path[0] not in ("memory", "remembered")) for path, item in items.items()])
        loop = _loop_over(translated(self._function, mark, self._named), DataView(mark, kinds, tuple(items)))
        loop.__qualname__ = f"loop_{mark}"
        compiled = keep_on_disk(numba.njit(loop), _OWN_FILES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            arrays = types.bool_[::1], types.f8[::1], types.i8[::1]
            return compiled.compile((kinds, _type(self._settings), *arrays, types.i8, types.i8))

    def _explained(self, error: Exception) -> NotCompiled:
        """Numba's message runs to pages. This takes from it the innermost line of the user's code, and the reason."""
        file, line = self._function.__code__.co_filename, self._function.__code__.co_firstlineno
        text = re.sub(r"\x1b\[\d+m|#[0-9a-f]{32}", "", str(error))
        if isinstance(error, Unfit):
            file, line, reason = error.args
        else:
            places = re.findall(r'File "(.+?)", line (\d+)', text) + re.findall(r"from (.+?) \((\d+)", text)
            own = ((f, int(n)) for path, n in places for f in self._files if Path(f).name == Path(path).name)
            file, line = next(own, (file, line))
            lines = (own.strip() for own in text.splitlines() if own.strip() and not own.startswith("Failed in"))
            reason = re.split(r"\. Raised from| of type Module", next(lines, type(error).__name__))[0]
            if found := re.findall(f"{REFUSED}(.*)", text):
                reason = min(found, key=lambda own: "written out" in own)
            elif call := re.search(r">>> (.*)", text):
                reason = f"numba has no {call[1].lstrip('_')}"
        source = linecache.getline(file, line).strip()
        message = f"'{self._function.__name__}' cannot be compiled: {reason.rstrip('.')}."
        advice = "Change that line, or leave out compile=True."
        return NotCompiled(
            file, [Problem(f"line {line}", f"{message}\n    {source}\n{advice}" if source else f"{message} {advice}")]
        )
