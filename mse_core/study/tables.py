"""Changes to nested tables, by dotted key or by merging."""

import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import InputError, Problem
from mse_core.contracts.parted import SEXES, Parted
from mse_core.contracts.varying import Varying

Keys = tuple[str, ...]
_BASES = {*Parted.bases, *SEXES}
_MODIFIERS = set(Varying.model_fields) - _BASES


def split_key(key: str) -> Keys:
    """The parts of a dotted key, in which TOML's quotes may protect a dot."""
    if '"' not in key and "'" not in key:
        parts = tuple(part.strip() for part in key.split("."))
    else:
        parts = next(leaves(tomllib.loads(f"{key} = 0")))[0]
    if not all(parts) or len(parts) > limits.NESTING:
        raise ValueError("is not a dotted key")
    return parts


def leaves(table: Mapping[str, Any], stop: Callable[[dict], bool] = lambda _: False) -> Iterator[tuple[Keys, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and not stop(value):
            yield from (((name, *keys), leaf) for keys, leaf in leaves(value, stop))
        else:
            yield (name,), value


def nested(keys: Keys, value: Any) -> Any:
    return {keys[0]: nested(keys[1:], value)} if keys else value


def _as_table(old: Any, keys: Iterable[str]) -> dict[str, Any]:
    """The table in which to set these keys. A plain parameter that gains a trend or a draw stays as its base."""
    wanted = set(keys)
    if not isinstance(old, dict):
        keeps = isinstance(old, int | float | list) and wanted and wanted <= _MODIFIERS
        return {"value": old} if keeps else {}
    if wanted & _BASES and set(old) <= _BASES | _MODIFIERS:
        same_split = set(SEXES) if wanted & set(SEXES) else wanted & {"by_area"}  # its other parts stay
        dropped = _BASES - same_split | (set() if "by_year" in wanted else {"start"})
        return {name: value for name, value in old.items() if name not in dropped}
    return {} if "sweep" in old or "sweep" in wanted else dict(old)


def assigned(table: Any, keys: Keys, value: Any) -> Any:
    """A copy with one value replaced. Untouched tables are shared."""
    if not keys:
        return value
    copy = _as_table(table, keys[:1])
    copy[keys[0]] = assigned(table.get(keys[0]) if isinstance(table, dict) else None, keys[1:], value)
    return copy


def with_values(table: Mapping[str, Any], values: Mapping[str, Any], source: object) -> dict[str, Any]:
    out = dict(table)
    for key, value in values.items():
        try:
            out = assigned(out, split_key(key), value)
        except ValueError:
            raise InputError(source, [Problem(key, "is not a dotted key")]) from None
    return out


def merged(old: Any, new: Any, keys_of: Callable[[Any], set[str]]) -> Any:
    """`old` with the values of `new`. Where the `type` changes, only the keys that the new type has are kept."""
    if not isinstance(new, dict):
        return new
    out = _as_table(old, new)
    if "type" in out and new.get("type", out["type"]) != out["type"]:
        kept = keys_of(new["type"])
        out = {name: value for name, value in out.items() if name in kept}
    out |= {name: merged(out.get(name), value, keys_of) for name, value in new.items()}
    return {name: value for name, value in out.items() if value is not None}  # from Python, None removes a key


def label(name: str, values: Mapping[Keys, Any]) -> str:
    """A name such as `ramp[rate=0.15]`, with each key cut to its shortest unambiguous end."""
    if not values:
        return name
    return f"{name}[{','.join(f'{short}={values[keys]}' for keys, short in short_names(values).items())}]"


def short_names(keys: Iterable[Keys]) -> dict[Keys, str]:
    every = list(keys)

    def shortest(own: Keys) -> Keys:
        ends = (own[-count:] for count in range(1, len(own) + 1))
        return next((end for end in ends if sum(other[-len(end) :] == end for other in every) == 1), own)

    return {own: ".".join(shortest(own)) for own in every}


def shown(value: Any, position: int) -> Any:
    """A swept value as it appears in a name. Tables and vectors appear by position, counted from 1."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"#{position + 1}" if isinstance(value, dict | list) else value
