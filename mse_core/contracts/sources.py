"""The files in which other programs save an assessment, for `mse import`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from mse_core.base.arrays import Floats
from mse_core.data.r_objects import RObject

if TYPE_CHECKING:
    import xarray as xr

R_SUFFIXES = (".rdata", ".rda", ".rds")


class SourceFile:
    """A file that may hold assessments. It is parsed once, however many formats look at it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def r_objects(self) -> dict[str, RObject]:
        """An R file's objects by name, and the elements of its lists as `name$element`, two levels down."""
        from mse_core.data.r_binary import read_r

        found = level = read_r(self.path)
        for _ in range(2):
            lists = {name: own for name, own in level.items() if not {"sam", "data.frame"} & set(own.classes)}
            level = {f"{name}${key}": inner for name, own in lists.items() for key, inner in reversed([*own.items()])}
            found = found | level
        return found


class Survey(NamedTuple):
    """An index that tuned an assessment. What the source does not give is estimated from its residuals."""

    name: str
    #: By year, and by age if it is `of` numbers at age. NaN is missing.
    values: "xr.DataArray"
    timing: float = 0.0
    of: Literal["numbers_at_age", "numbers", "biomass", "ssb", "exploitable_biomass"] = "numbers_at_age"
    #: Whether its oldest age counts all older fish.
    plus_group: bool = False
    #: By its own ages, or one value. The s.d. is that of the log errors.
    catchability: Floats | None = None
    sd: Floats | None = None
    correlation: Floats | None = None
    #: By the stock's ages, for an index of all ages together.
    selectivity: Floats | None = None
    #: SAM's weights on its observations, like the values.
    weights: "xr.DataArray | None" = None


class Found(NamedTuple):
    """An assessment in a file."""

    #: What `--object` calls it.
    name: str
    #: Of several, the lowest is taken: 0 for a fit with its uncertainty, 1 for estimates alone, 2 for inputs.
    rank: int
    #: Gives the assessed stock, whose variables are listed in the manual.
    read: Callable[[], "xr.Dataset"]


class SourceFormat(ABC):
    """One program's way to save an assessment."""

    name: ClassVar[str]
    #: How the names of its files end, in lower case.
    endings: ClassVar[tuple[str, ...]] = R_SUFFIXES
    #: For a program that keeps each run in a folder of its own: the names, in lower case, of the file to read there,
    #: and of any that mark a run which left none. Such a format gives a stock by fleet.
    run_files: ClassVar[tuple[str, ...]] = ()
    run_inputs: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def find(self, file: SourceFile) -> Iterator[Found]:
        """The assessments of this format in a file. Raises InputError if the file cannot be read."""
