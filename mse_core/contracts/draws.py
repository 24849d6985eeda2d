"""Values that are given for each replicate, such as the iterations of an assessment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ConfigDict, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from mse_core.base.arrays import Floats
from mse_core.base.validation import Faults, setting
from mse_core.contracts.block import Block
from mse_core.contracts.settings import Settings

_STRICT = ConfigDict(strict=True, allow_inf_nan=False)


class Draws(Settings):
    """In place of a fixed value: one for each replicate. All draws of a study go together, by position."""

    draws: list[Any] = setting(..., "Replicate k takes the kth; past the last they start again", min_length=1)

    @cached_property
    def values(self) -> Floats:
        return np.array(self.draws, float)

    def faults(self) -> Faults:
        try:
            self.values  # noqa: B018
        except (ValueError, TypeError):
            yield "draws", "should all have the same shape"


def alternatives(value: object) -> Floats:
    """A value or its draws, with the draw first."""
    return value.values if isinstance(value, Draws) else np.array([value], float)


def by_replicate(value: object, block: Block) -> Floats:
    """A value or its draws, as (replicate or 1, ...)."""
    values = alternatives(value)
    return values.mean(axis=0, keepdims=True) if block.random.typical else values[block.random.turns(len(values))]


@dataclass(frozen=True)
class OrDraws:
    """Annotates a field that holds a value of the type `each`, or `Draws` of such values."""

    each: Any

    @cached_property
    def _one(self) -> TypeAdapter:
        return TypeAdapter(self.each, config=_STRICT)

    @cached_property
    def _many(self) -> TypeAdapter:
        return TypeAdapter(dict[str, list[self.each]], config=_STRICT)  # type: ignore[name-defined]

    def _validate(self, raw: object) -> object:
        if isinstance(raw, Draws):
            return raw
        if not isinstance(raw, dict):
            return self._one.validate_python(raw)
        if list(raw) == ["draws"]:
            raw = self._many.validate_python(raw)
        return Draws.model_validate(raw)

    def __get_pydantic_core_schema__(self, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self._validate)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: object) -> dict[str, object]:
        return {"anyOf": [self._one.json_schema(), {"type": "object", "required": ["draws"]}]}
