"""The base of every table in a study file, and of every component."""

import inspect
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, ClassVar

from mse_core.base.errors import dotted, suggest
from mse_core.base.validation import Faults, Table, brief, refusal
from mse_core.contracts.frame import Frame
from mse_core.contracts.setup import Setup
from mse_core.hookspecs import plugin_manager


class Settings(Table):
    """A frozen table of parameters. Unknown keys, NaN and text for numbers are refused."""

    @cached_property
    def _parts(self) -> tuple["Settings", ...]:
        return parts_of([getattr(self, name) for name in _keys(type(self))])

    def faults_in(self, frame: Frame) -> Faults:
        """(key, message) for faults against the rest of the study: its years, drivers and stocks."""
        yield from ()

    def idle_keys(self, setup: Setup) -> Faults:
        """(key, reason) for keys that would have no effect. The user is warned of those that are set."""
        yield from ()

    def doubts_in(self, setup: Setup) -> Faults:
        """(key, message) for values that are valid, but are likely to be slips."""
        yield from ()


def all_idle(reason: str, *keys: str) -> Faults:
    """For `idle_keys`: several keys with one reason."""
    return ((key, reason) for key in keys)


@cache
def offered(kind: str) -> dict[str, "type[Component]"]:
    """The installed components of a kind, for a table that is built in Python, outside any study."""
    items = (item for own in reversed(getattr(plugin_manager().hook, f"mse_{kind}s")()) for item in own)
    return {component.type: component for component in map(component_of, items)}


@cache
def _built(function: Any) -> Any:
    return function.component(function)


def component_of(item: Any) -> Any:
    """The component class of a marked function; anything else as it is."""
    return _built(item) if inspect.isfunction(item) and hasattr(item, "component") else item


class Component(Settings):
    """Settings chosen by `type` from the plugins of one `kind`."""

    kind: ClassVar[str]
    type: ClassVar[str] = ""
    #: Rough microseconds per replicate and year. It only sizes the parts of a run.
    cost: ClassVar[float] = 0.1

    @classmethod
    def _parse(cls, raw: dict[str, Any], handler: Any, context: Any) -> Any:
        rest = {key: value for key, value in raw.items() if key != "type"}
        if cls.type:
            return super()._parse(rest if raw.get("type") == cls.type else raw, handler, context)
        choices = context.components[cls.kind] if context else offered(cls.kind)
        name = raw.get("type")
        if name is None:
            raise refusal([(("type",), f"is required; {suggest('', choices)}")])
        if not isinstance(name, str) or name not in choices:
            hint = suggest(name, choices)
            if not hint.startswith("did you mean"):
                hint += ". For one of your own, name its file in `plugins`, above the study's first table"
            raise refusal([(("type",), f"unknown {cls.kind.replace('_', ' ')} {brief(name)}; {hint}")])
        return choices[name].model_validate(rest, context=context)


OWN_PACKAGES = ("mse_core", "mse_plugins")
_PLAIN = frozenset({type(None), bool, int, float, str})


def is_built_in(kind: type) -> bool:
    return kind.__module__.split(".")[0] in OWN_PACKAGES


@cache
def _keys(kind: type[Settings]) -> dict[str, str]:
    """Each field's key in a study file, by its name."""
    return {name: field.alias or name for name, field in kind.model_fields.items()}


def plain(value: Any) -> Any:
    """Settings as JSON data, with the defaults filled in."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Settings):
        table = {key: plain(getattr(value, name)) for name, key in _keys(type(value)).items()}
        return {"type": value.type, **table} if isinstance(value, Component) else table
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) in _PLAIN else plain(item) for item in value]
    return value


def _may_hold_settings(value: Any) -> bool:
    return bool(value) and isinstance(value[0], Settings) if type(value) is list else type(value) not in _PLAIN


def walk(value: Any, key: str = "") -> Iterator[tuple[str, Settings]]:
    """Every Settings within `value`, with its dotted key."""
    if isinstance(value, Settings):
        yield key, value
        for name, own_key in _keys(type(value)).items():
            if _may_hold_settings(item := getattr(value, name)):
                yield from walk(item, dotted(key, own_key))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from walk(item, dotted(key, name))
    elif isinstance(value, list) and value and isinstance(value[0], Settings):
        for position, item in enumerate(value):
            yield from walk(item, dotted(key, position))


def parts_of(value: Any) -> tuple[Settings, ...]:
    """What `walk` finds, without the keys, and quickly when asked again."""
    if isinstance(value, Settings):
        return value, *value._parts
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return tuple(part for own in inner if _may_hold_settings(own) for part in parts_of(own))
