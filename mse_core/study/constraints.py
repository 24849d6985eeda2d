"""Constraints on measures, such as `risk3 <= 0.05` or `mean_catch[long] >= 4e5`."""

import operator
import re
from dataclasses import dataclass
from typing import Any

_FORM = re.compile(r"\s*(.+?)\s*(?:\[(.+)\])?\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(%?)\s*")
_TESTS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Constraint:
    measure: str
    period: str | None
    sign: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Constraint":
        found = _FORM.fullmatch(text) if len(text) < 300 else None
        if not found:
            raise ValueError(f"cannot read {text[:60]!r}; write it like 'risk3 <= 0.05' or 'mean_catch[long] >= 4e5'")
        return cls(found[1], found[2], found[3], float(found[4]) / (100 if found[5] else 1))

    @property
    def subject(self) -> str:
        return f"{self.measure}[{self.period}]" if self.period else self.measure

    def __str__(self) -> str:
        return f"{self.subject} {self.sign} {self.bound:g}"

    def holds(self, value: Any) -> Any:
        return _TESTS[self.sign](value, self.bound)

    def margin(self, value: Any) -> Any:
        """How far within the bound a value is; negative where it is outside."""
        return self.bound - value if "<" in self.sign else value - self.bound
