"""Validated tables, with a plain message for each fault."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from mse_core.base import limits
from mse_core.base.errors import Problem, dotted, suggest

_FORM = re.compile(r"(constrained-)?(float|int|str|bool)|(list|dict|literal)\[.*\]")
Faults = Iterator[tuple[str, str]]
S = TypeVar("S", bound="Table")


def setting(default: Any, description: str, unit: str = "", **bounds: Any) -> Any:
    """Declare a parameter. `...` as the default makes it required; bounds are pydantic's (`ge`, `gt`, `le`, `lt`)."""
    return Field(default, description=description, json_schema_extra={"unit": unit} if unit else None, **bounds)


def unit_of(field: FieldInfo) -> str:
    return str(field.json_schema_extra.get("unit", "")) if isinstance(field.json_schema_extra, dict) else ""


class Table(BaseModel):
    """A frozen table of parameters. Unknown keys, NaN and text for numbers are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @classmethod
    def raw_faults(cls, raw: Mapping[str, Any]) -> Faults:
        """(key, message) for faults between keys that can be reported even when single keys are invalid."""
        yield from ()

    def faults(self) -> Faults:
        """(key, message) for faults between keys, once each key is valid."""
        yield from ()

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _parse(cls, raw: dict[str, Any], handler: Any, context: Any) -> Any:
        found: list[tuple[tuple[str | int, ...], str]] = [((key,), text) for key, text in cls.raw_faults(raw)]
        try:
            settings = handler(raw)
        except ValidationError as error:
            found = [(detail["loc"], _explain(detail, cls)) for detail in _one_per_value(error.errors())] + found
        else:
            found = found or [((key,), text) for key, text in _oversized(raw) or settings.faults()]
        if found:
            raise refusal(found)
        return settings

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, raw: Any, handler: Any, info: ValidationInfo) -> Any:
        if isinstance(raw, cls):
            return raw
        if not isinstance(raw, dict):
            raise refusal([((), f"should be a table, not {brief(raw)}")])
        return cls._parse(raw, handler, info.context)


def _oversized(raw: dict[str, Any]) -> list[tuple[str, str]]:
    def huge(value: Any) -> bool:
        if isinstance(value, list):
            return any(map(huge, value))
        return isinstance(value, int | float) and abs(value) > (2**53 if isinstance(value, int) else limits.MAGNITUDE)

    return [(key, "is too large a number") for key, value in raw.items() if huge(value)]


def refusal(found: list[tuple[tuple[str | int, ...], str]]) -> ValidationError:
    """A ValidationError whose locations pydantic nests under the key being validated."""
    details = [
        InitErrorDetails(type=PydanticCustomError("setting", "{text}", {"text": text}), loc=loc, input=None)
        for loc, text in found
    ]
    return ValidationError.from_exception_data("settings", details)


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _one_per_value(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """Where a key takes several forms, pydantic reports on each. Keep the form that was meant, without its label."""
    kept: dict[Any, list[ErrorDetails]] = {}
    for detail in details:
        own = detail["type"] in ("setting", "extra_forbidden")
        form = next(
            (at for at, part in enumerate(detail["loc"]) if at and not own and _FORM.fullmatch(str(part))), None
        )
        if form is not None:
            wrong_form = detail["type"].endswith("_type") and len(detail["loc"]) == form + 1
            group = kept.setdefault(detail["loc"][:form], [])
            group[:] = [
                other
                for other in group
                if wrong_form or other["loc"] != detail["loc"][:form] or not other["type"].endswith("_type")
            ]
            if not (wrong_form and group):
                group.append({**detail, "loc": detail["loc"][:form] + detail["loc"][form + 1 :]})
        else:
            kept[len(kept)] = [detail]
    return [detail for group in kept.values() for detail in group]


def _explain(detail: ErrorDetails, model: type[Table]) -> str:
    if detail["type"] == "extra_forbidden" and detail["loc"][-1] in ("plugins", "include", "replicates", "seed"):
        return "unknown key here; move it to the top of the file, above the first table"
    if detail["type"] == "extra_forbidden":
        return f"unknown key; {suggest(detail['loc'][-1], model.keys())}"
    if detail["type"] == "missing":
        return "is required"
    if detail["type"] == "setting":
        return detail["msg"]
    text = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if detail["type"] == "literal_error" and isinstance(detail["input"], str):
        choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"unknown value {brief(detail['input'])}; {suggest(detail['input'], choices)}"
    return f"{text}, not {brief(detail['input'])}"


def parse(model: type[S], raw: Any, key: str, problems: list[Problem], registry: Any = None) -> S | None:
    """Validate a table. On failure, add what is wrong to `problems` and return None."""
    try:
        return model.model_validate(raw, context=registry)
    except ValidationError as error:
        problems.extend(Problem(dotted(key, *detail["loc"]), detail["msg"]) for detail in error.errors())
        return None
