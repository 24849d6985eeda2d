"""Describe components and the study file, from the models that validate them."""

import inspect
import json
import types
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from mse_core.base.text import markdown
from mse_core.base.validation import unit_of
from mse_core.contracts.draws import Draws, OrDraws
from mse_core.contracts.parted import Parted
from mse_core.contracts.settings import Component, Settings, plain
from mse_core.contracts.varying import Varying, Within

_WORDS = {float: "number", int: "whole number", str: "text", bool: "true or false", Any: "any"}
_SIGNS = {"ge": ">=", "gt": ">", "le": "<=", "lt": "<"}


def _kind(annotation: Any, extras: tuple[Any, ...] = ()) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if within := next((extra for extra in extras if isinstance(extra, Within)), None):
        return f"{'parted' if annotation is Parted else 'varying'}{' by age' * within.by_age} {within}"
    if drawn := next((extra for extra in extras if isinstance(extra, OrDraws)), None):
        return f"{_kind(drawn.each)}, or draws"
    extras = tuple(part for extra in extras for part in (extra.metadata if isinstance(extra, FieldInfo) else [extra]))
    if origin is Annotated:
        return _kind(inner[0], inner[1:])
    if origin in (Union, types.UnionType):
        return " or ".join(_kind(option) for option in inner if option is not type(None))
    if origin is Literal:
        return " or ".join(json.dumps(value) for value in inner)
    if origin in (list, dict):
        return (
            f"{'list' if origin is list else 'named tables' if _tables(inner[-1]) else 'table'} of {_kind(inner[-1])}"
        )
    if inspect.isclass(annotation) and issubclass(annotation, Component):
        return annotation.kind.replace("_", " ")
    bounds = [
        f"{sign} {getattr(extra, name):g}" for extra in extras for name, sign in _SIGNS.items() if hasattr(extra, name)
    ]
    return " ".join([_WORDS.get(annotation) or getattr(annotation, "__name__", "any"), " and ".join(bounds)]).strip()


def _tables(annotation: Any) -> list[type[Settings]]:
    """The plain tables that a field holds."""
    if inspect.isclass(annotation) and issubclass(annotation, Settings):
        return [] if issubclass(annotation, Component | Varying | Draws) else [annotation]
    return [table for inner in get_args(annotation) for table in _tables(inner)]


def _default(field: FieldInfo) -> str:
    return (
        "required"
        if field.is_required()
        else ""
        if field.default in (None, {}, [])
        else json.dumps(plain(field.default), default=repr)
    )


def base_of(component: type[Component]) -> type[Component]:
    return next(base for base in component.__mro__ if "kind" in vars(base))


def parameters(model: type[Settings], beyond: type[Settings] = Settings) -> list[dict[str, str]]:
    """A row for each parameter, leaving out those that it takes unchanged from `beyond`."""
    model.model_rebuild()  # until then, a type that refers to its own model is not known
    rows = []
    for name, field in model.model_fields.items():
        inherited = beyond.model_fields.get(name)
        if inherited is None or inherited.default != field.default:
            facts = field.alias or name, _kind(field.annotation, tuple(field.metadata)), _default(field), unit_of(field)
            rows.append(
                dict(zip(("key", "type", "default", "unit"), facts, strict=True))
                | {"description": field.description or ""}
            )
    return rows


def nested(model: type[Settings], beyond: type[Settings] = Settings) -> Iterator[type[Settings]]:
    for name, field in model.model_fields.items():
        for table in _tables(field.annotation) if name not in beyond.model_fields else ():
            yield table
            yield from nested(table)


def summary(model: type[Settings]) -> str:
    return " ".join(inspect.cleandoc(model.__doc__ or "").split("\n\n")[0].split())


def describe(model: type[Settings]) -> dict[str, Any]:
    base = base_of(model) if issubclass(model, Component) else Settings
    return {
        "type": getattr(model, "type", "") or model.__name__,
        "kind": getattr(model, "kind", "table"),
        "description": inspect.cleandoc(model.__doc__ or ""),
        "parameters": parameters(model, base) + [row for row in parameters(base) if row in parameters(model)],
        "tables": {table.__name__: parameters(table) for table in nested(model)},
    }


def section(title: str, model: type[Settings], beyond: type[Settings], shown: set[type[Settings]]) -> Iterator[str]:
    yield f"### {title}\n\n{inspect.cleandoc(model.__doc__ or '')}\n"
    if rows := parameters(model, beyond):
        cells = [[f"\0{row['key']}\0", *list(row.values())[1:]] for row in rows]
        yield markdown([["Key", "Type", "Default", "Unit", "Meaning"], *cells]).replace("\\`", "`").replace("\0", "`")
    for table in nested(model, beyond):
        if table not in shown:
            shown.add(table)
            yield from section(f"{table.__name__} (table)", table, Settings, shown)
