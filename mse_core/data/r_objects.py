"""Values from R, as plain data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from mse_core.base.arrays import Floats


@dataclass(eq=False, repr=False)
class RObject:
    """Numbers and logicals are floats, with NaN for NA. Functions, environments and NULL have no value."""

    value: "Floats | Sequence[str | None] | Sequence[RObject] | None" = None
    #: These hold the slots of an S4 object too.
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<R {' '.join(self.classes) or 'value'} of length {len(self)}>"

    def __len__(self) -> int:
        return 0 if self.value is None else len(self.value)

    def __bool__(self) -> bool:
        return bool(len(self) or self.attributes)

    def attribute(self, name: str) -> "RObject":
        return self.attributes.get(name) or RObject()

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    @property
    def names(self) -> list[str]:
        return self.attribute("names").texts()

    def elements(self) -> list["RObject"]:
        """Those of a list."""
        return [own for own in self.value if isinstance(own, RObject)] if isinstance(self.value, list) else []

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """A list's elements with their names, or else with their positions from 1."""
        names = self.names
        for at, own in enumerate(self.elements()):
            yield names[at] if at < len(names) and names[at] else str(at + 1), own

    def __getitem__(self, path: str) -> "RObject":
        """An element or slot, as in `sdrep$estY`; the first if its name repeats; empty if there is none."""
        name, _, rest = path.partition("$")
        found = next((own for key, own in self.items() if key == name), None)
        found = self.attribute(name) if found is None else found
        return found[rest] if rest else found

    def texts(self) -> list[str]:
        """A character vector, a factor's labels, or numbers as text. NA is empty."""
        if not isinstance(self.value, np.ndarray):
            return [own or "" for own in self.value or () if not isinstance(own, RObject)]
        levels = self.attribute("levels").value
        if isinstance(levels, list):
            return [str(levels[int(code) - 1] or "") if 1 <= code <= len(levels) else "" for code in self.value]
        return ["" if np.isnan(own) else f"{own:g}" for own in self.value]

    def numbers(self) -> Floats:
        """In the shape of its `dim`; empty if it holds no numbers."""
        if not isinstance(self.value, np.ndarray):
            return np.empty(0)
        dim = self.attribute("dim").value
        whole = isinstance(dim, np.ndarray) and 0 < len(dim) <= 8 and (dim >= 0).all() and (dim % 1 == 0).all()
        if isinstance(dim, np.ndarray) and whole and prod(dim.tolist()) == len(self.value) > 0:
            return self.value.reshape(dim.astype(int), order="F")
        return self.value

    def named_numbers(self) -> dict[str, float]:
        return dict(zip(self.names, self.numbers().ravel().tolist(), strict=False))

    def labels(self) -> list[list[str]]:
        """Its `dimnames`."""
        return [own.texts() for own in self.attribute("dimnames").elements()]
