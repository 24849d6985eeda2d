"""One replicate's `data`, as compiled code sees it.

A block's data are a flat tuple of items, each known by a path such as `("streams", "survey", "values")`. A `View`
points to that tuple, with a replicate's position. The paths are part of its type, so names are looked up
once, in compiling.
"""

import operator
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils, imputils

from mse_core.base.errors import suggest
from mse_core.contracts.compiling.stand_ins import OVERLOADING, jitable, overload, refusal
from mse_core.contracts.data import Data, Series

Path = tuple[str, ...]
Items = dict[Path, Any]
_FACTS = (int, float, str, np.generic, np.ndarray)
intrinsic: Any = extending.intrinsic(prefer_literal=True)
method: Any = partial(extending.overload_method, **OVERLOADING)
attribute: Any = partial(extending.overload_attribute, **OVERLOADING)


def _stream_items(data: Data, series: Series, words: Collection[str]) -> Items:
    by_year: Items = {("extras", name): extra for name, extra in series.extras.items() if name in words}
    by_year["values",] = series.values
    if "years" in words:
        by_year["years",] = np.broadcast_to(series.years, (data.size, len(series)))
    count, missing = np.full(data.size, len(series)), np.isnan(series.values)
    if missing.any():  # move each replicate's observations to the front
        seen = ~missing.reshape(data.size, len(series), -1).all(axis=2)
        count = seen.sum(axis=1)
        front = np.arange(len(series)) < count[:, None]
        for path, whole in by_year.items():
            by_year[path] = np.empty(whole.shape, whole.dtype)
            by_year[path][front] = whole[seen]
    facts = {key: fact for key, fact in series.info.items() if key in words and isinstance(fact, _FACTS)}
    items = by_year | {("count",): count} | {("info", key): fact for key, fact in facts.items()}
    if "is_new" in words:
        items["is_new",] = data.is_new(series)
    if "is_overdue" in words:
        items["is_overdue",] = np.array([data.is_overdue(series), data.is_overdue(series, above_zero=True)])
    return items


def items_of(data: Data, words: Collection[str], texts: Collection[str]) -> Items:
    """What a rule can read of the data, if its code has only these names and strings (`words`), and strings."""
    items: Items = {("year",): data.year, ("first_year",): data.first_year, ("last_tac",): data.last_tac}
    for name, series in data.streams.items():
        items |= {("streams", name, *path): item for path, item in _stream_items(data, series, words).items()}
    if data.tacs is not None and ("tac_in" in words or "last_open_tac" in words):
        items |= {("tacs",): data.tacs.values, ("first_tac_year",): int(data.tacs.years[0])}
    for kind in ("normal", "uniform") if "random" in words else ():
        for name in texts if kind in words else ():
            items[kind, name] = np.array([getattr(data.random, kind)(name, year) for year in (data.year, None)])
    return items


class View(types.Type):
    """`mark` stands for the rule and the form of its items. It keeps apart the names of code that is cached."""

    def __init__(self, mark: str, items: types.BaseTuple, paths: tuple[Path, ...], here: Path = ()) -> None:
        self.mark, self.items, self.paths, self.here = mark, items, paths, here
        super().__init__(f"{type(self).__name__.removesuffix('View').lower()}{list(here[1:]) or ''}#{mark}")

    def at(self, *path: str) -> int:
        """The place of an item in the tuple."""
        return self.paths.index((*self.here, *path))

    def names(self, *path: str) -> list[str]:
        start = (*self.here, *path)
        return list(dict.fromkeys(own[len(start)] for own in self.paths if own[: len(start)] == start))

    def known(self, name: types.Type, *path: str) -> str:
        if (text := _text(name)) not in self.names(*path):
            raise refusal(f"compiled code has no '{text}' here; {suggest(text, self.names(*path))}")
        return text


class DataView(View): ...


class StreamView(View): ...


class ExtrasView(View): ...


class InfoView(View): ...


class MemoryView(View): ...


class RandomView(View): ...


class _Model(extending.models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        super().__init__(manager, kind, [("items", types.CPointer(kind.items)), ("position", types.intp)])


for _kind in View.__subclasses__():
    extending.register_model(_kind)(_Model)
    extending.make_attribute_wrapper(_kind, "position", "_position")


@intrinsic
def new_view(typing_context: Any, kind: Any, source: Any, position: Any) -> Any:
    """A view of a tuple of items, or of those of another view. It lasts as long as the function that had the tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        if isinstance(source, View):
            view.items = builder.extract_value(arguments[1], 0)
        else:
            view.items = cgutils.alloca_once_value(builder, arguments[1])
        view.position = arguments[2]
        return view._getvalue()

    return kind.instance_type(kind, source, types.intp), generate


@intrinsic
def _item(typing_context: Any, view: Any, at: Any) -> Any:
    """Python owns the arrays. They get no count of references, which a rule that raised would never release."""
    kind = view.items[at.literal_value]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = builder.load(cgutils.gep_inbounds(builder, builder.extract_value(arguments[0], 0), 0, at.literal_value))
        if not isinstance(kind, types.Array):
            return imputils.impl_ret_borrowed(context, builder, kind, item)
        array = context.make_array(kind)(context, builder, item)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return array._getvalue()

    return kind(view, at), generate


def _text(name: types.Type) -> str:
    if not isinstance(name, types.StringLiteral):
        raise refusal("the name here must be written out in quotes, or be a parameter of the rule")
    return name.literal_value


def _part(kind: type[View], view: View, *path: str) -> Callable[..., Any]:
    part = kind(view.mark, view.items, view.paths, (*view.here, *path))
    return lambda view: new_view(part, view, view._position)


def _shared(view: View, *path: str) -> Callable[..., Any]:
    at = view.at(*path)
    return lambda view: _item(view, at)


def _own(view: View, *path: str) -> Callable[..., Any]:
    at = view.at(*path)
    return lambda view: _item(view, at)[view._position]


def _observed(view: View, *path: str) -> Callable[..., Any]:
    at, count = view.at(*path), view.at("count")
    return lambda view: _item(view, at)[view._position, : _item(view, count)[view._position]]


attribute(DataView, "year")(lambda view: _shared(view, "year"))
attribute(DataView, "first_year")(lambda view: _shared(view, "first_year"))
attribute(DataView, "last_tac")(lambda view: _own(view, "last_tac"))
attribute(DataView, "memory")(lambda view: _part(MemoryView, view))
attribute(DataView, "random")(lambda view: _part(RandomView, view))
attribute(StreamView, "values")(lambda view: _observed(view, "values"))
attribute(StreamView, "years")(lambda view: _observed(view, "years"))
attribute(StreamView, "extras")(lambda view: _part(ExtrasView, view))
attribute(StreamView, "info")(lambda view: _part(InfoView, view))
overload(len)(lambda view: _own(view, "count") if isinstance(view, StreamView) else None)
#: For each view that is read by name: where its names are, and how one is read.
_BY_NAME: dict[type, tuple[str, Callable[..., Any]]] = {
    DataView: ("streams", partial(_part, StreamView)),
    ExtrasView: ("extras", _observed),
    InfoView: ("info", _shared),
}


@overload(operator.getitem)
def _get_item(view: Any, name: Any) -> Any:
    def recall(view: Any, name: str) -> float:
        if name not in view:
            raise KeyError
        return read(view)

    if isinstance(view, MemoryView):
        read = jitable(_own(view, "memory", _text(name)))
        return recall
    if type(view) in _BY_NAME:
        where, reader = _BY_NAME[type(view)]
        read = jitable(reader(view, where, view.known(name, where)))
        return lambda view, name: read(view)


@overload(operator.contains)
def _contains(view: Any, name: Any) -> Any:
    if isinstance(view, MemoryView):
        at = view.at("remembered", _text(name))
        return lambda view, name: _item(view, at)[view._position]
    if type(view) in _BY_NAME:
        found = _text(name) in view.names(_BY_NAME[type(view)][0])
        return lambda view, name: found


@overload(operator.setitem)
def _set_item(view: Any, name: Any, value: Any) -> Any:
    def remember(view: Any, name: str, value: float) -> None:
        _item(view, at)[view._position], _item(view, flag)[view._position] = value, True

    if isinstance(view, MemoryView):
        if not isinstance(value, types.Integer | types.Float | types.Boolean):
            raise refusal("the memory of a compiled rule holds only numbers")
        at, flag = view.at("memory", _text(name)), view.at("remembered", _text(name))
        return remember


@method(MemoryView, "get")
def _get(view: Any, name: Any, default: Any = None) -> Any:
    return lambda view, name, default=None: view[name] if name in view else default  # noqa: SIM401


@method(MemoryView, "setdefault")
def _setdefault(view: Any, name: Any, default: Any) -> Any:
    def setdefault(view: Any, name: str, default: float) -> float:
        view[name] = view.get(name, default)
        return view[name]

    return setdefault


@method(DataView, "is_new")
def _is_new(view: Any, series: Any) -> Any:
    at = series.at("is_new")
    return lambda view, series: _item(view, at)[view._position]


@method(DataView, "is_overdue")
def _is_overdue(view: Any, series: Any, above_zero: Any = False) -> Any:
    at = series.at("is_overdue")
    return lambda view, series, above_zero=False: _item(view, at)[1 if above_zero else 0, view._position]


@method(DataView, "tac_in")
def _tac_in(view: Any, year: Any) -> Any:
    def tac_in(view: Any, year: int) -> float:
        tacs, row = _item(view, at)[view._position], year - _item(view, first)
        return tacs[row] if 0 <= row < len(tacs) else np.nan

    at, first = view.at("tacs"), view.at("first_tac_year")
    return tac_in


@method(DataView, "last_open_tac")
def _last_open_tac(view: Any) -> Any:
    def last_open_tac(view: Any) -> float:
        for tac in _item(view, at)[view._position, ::-1]:
            if tac > 0:
                return tac
        return np.nan

    at = view.at("tacs")
    return last_open_tac


def _draws(kind: str, view: View, name: types.Type) -> Callable[..., Any]:
    def draw(view: Any, name: str, year: int | None) -> Any:
        if year is not None and year != _item(view, now):
            raise LookupError  # the plain function draws for other years
        return _item(view, at)[1 if year is None else 0, view._position : view._position + 1]

    at, now = view.at(kind, _text(name)), view.at("year")
    return draw


method(RandomView, "normal")(lambda view, name, year: _draws("normal", view, name))
method(RandomView, "uniform")(lambda view, name, year: _draws("uniform", view, name))
