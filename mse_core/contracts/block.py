"""The block of replicates that components work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from mse_core.base.arrays import Floats
from mse_core.contracts.frame import Frame
from mse_core.numerics.random import Random

T = TypeVar("T")


def kept(memory: dict[Any, Any], kind: type[T]) -> T:
    """A memory's one instance of a class, made on first use. Its fields have types, and no other holder can clash."""
    if kind not in memory:
        memory[kind] = kind()
    return memory[kind]


class State(str):
    """The name of a state of the stock, as a link asks for it. Its type tells it from a driver of the same name."""


def _state(states: Mapping[str, Floats] | None, name: str) -> Floats:
    if name not in (states or {}):
        raise LookupError(f"a link asked for the state '{name}', which its `states()` does not name or no stock gives")
    return (states or {})[name]


class Conditions(NamedTuple):
    """The lasting conditions under which a stock's equilibrium is worked out. They leave out yearly draws."""

    #: The year whose stated values, steps and trends apply; None for those before any change.
    year: int | None
    #: Each driver's value, by replicate or one for all.
    drivers: Mapping[str, Floats]
    #: The stock's states. Without them, links that read one are left out, which is where a search for them starts.
    states: Mapping[str, Floats] | None = None

    def link_input(self, name: str) -> Floats:
        """A driver or a `State`, as a link takes it."""
        return (_state(self.states, name) if isinstance(name, State) else self.drivers[name])[:, None]


@dataclass(frozen=True)
class Block:
    """A range of replicates of one scenario. `memory` is the holder's own, and lasts for the block."""

    frame: Frame
    random: Random
    drivers: Mapping[str, Floats]
    memory: dict[str, Any] = field(default_factory=dict)
    #: The drivers without their noise, as (1, year).
    expected_drivers: Mapping[str, Floats] = field(default_factory=dict)
    #: What parameters are when no year is named. Without it, they have no link and no change over time.
    conditions: Conditions | None = None
    #: True for the twin that has never been fished, which starts unfished.
    never_fished: bool = False
    #: In the blocks of a stock whose links read its states: those of last year, which the stock keeps up to date.
    states: dict[str, Floats] | None = None
    #: A memory that lasts for the scenario, for what is the same under every algorithm and in every block.
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.random.size

    def once(self) -> "Block":
        """One copy of its replicates, where tunings run side by side, for what is the same under all of them."""
        drivers = {name: series[: len(self.random.replicates)] for name, series in self.drivers.items()}
        return replace(self, random=self.random.once(), drivers=drivers, memory={})

    @property
    def spr0(self) -> Floats:
        """In the block of a stock-recruit function: the unfished SSB per recruit, by replicate or one for all."""
        return self.memory["spr0"]

    def set_spr0(self, spr0: Floats) -> None:
        self.memory["spr0"] = spr0  # plugins read and write this key too

    def within(self, name: str) -> "Block":
        """The same replicates, with separate random streams and memory."""
        return replace(self, random=self.random.within(name), memory={})

    def driver(self, name: str, year: int) -> Floats:
        """An environmental driver's value, by replicate. Outside the simulated years it keeps its nearest value."""
        return self._in_year(self.drivers[name], year)

    def link_input(self, name: str, year: int) -> Floats:
        """A driver or a `State` in the year being simulated, as a link takes it."""
        return (_state(self.states, name) if isinstance(name, State) else self.driver(name, year))[:, None]

    def _in_year(self, series: Floats, year: int) -> Floats:
        return series[:, min(max(year - self.frame.start_year, 0), series.shape[1] - 1)]

    def expected_in(self, year: int) -> Conditions:
        """The conditions expected in a year up to the first of management, less any step that comes with it."""
        drivers = {name: self._in_year(series, year) for name, series in self.expected_drivers.items()}
        return Conditions(min(year, self.frame.first_year - 1), drivers)

    def conditions_in(self, year: int) -> Conditions:
        """The conditions that each replicate meets in a year."""
        return Conditions(year, {name: self.driver(name, year) for name in self.drivers})

    def under(self, conditions: Conditions | None) -> "Block":
        return replace(self, conditions=conditions)
