"""One algorithm in one scenario, and the ways in which the checks run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.contracts.data import DataError, Series
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.discovery.registry import Registry
from mse_core.loop.engine import simulate
from mse_core.loop.manager import Manager
from mse_core.numerics.random import Random
from mse_core.study.model import Run

REPLICATES = range(5)
#: Changes a stream, given the algorithm that reads it and its name.
Change = Callable[[HarvestAlgorithm, str, Series], Series]


class CheckFailed(Exception):
    """The message says how."""


def _stop_on(failures: Mapping[int, Any], when: str) -> None:
    for failure in failures.values():
        text = failure if isinstance(failure, str) else "Year {}: {}".format(*failure)
        year = text.split(":")[0].lower()
        raise CheckFailed(f"{when}, it failed in {year}: {text.split(': ', 1)[1].strip().splitlines()[-1]}")


@dataclass
class Recording:
    """What the manager was given in each year of a run, and what came of it."""

    known: dict[int, Mapping[str, Mapping[str, Series]]] = field(default_factory=dict)
    #: By unit, the TACs of the history.
    history: dict[str, Series] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def see(self, year: int, known: Mapping[str, Mapping[str, Series]], manager: Manager, outcome: dict) -> None:
        self.history = self.history or {name: unit.tacs.before(year) for name, unit in manager.units.items()}
        self.known[year] = known


@dataclass(frozen=True)
class Trial:
    run: Run
    registry: Registry

    def with_algorithms(self, algorithms: Mapping[str, HarvestAlgorithm]) -> "Trial":
        return replace(self, run=replace(self.run, tuning=replace(self.run.tuning, by_unit=algorithms)))

    def simulated(self, when: str, replicates: range = REPLICATES, **options: Any) -> dict[str, np.ndarray]:
        """The results of the closed loop. `when` starts the message if it fails."""
        try:
            done = simulate(self.run, replicates, **options)
        except Exception as error:
            raise CheckFailed(f"{when}, it raised {type(error).__name__}: {error}") from error
        _stop_on(done.failures, when)
        return done.arrays

    @cached_property
    def usual(self) -> Recording:
        recording = Recording()
        recording.arrays = self.simulated("on the usual data", trace=recording.see)
        return recording

    def advice(self, usual: Recording, change: Change, when: str, years: int, scale: float = 1.0) -> Floats | None:
        """The advice of the first years on changed data, as (year, replicate, unit); None if it refuses them.

        The advice does not reach the stock. `scale` multiplies the TACs and catches that the manager knows.
        """
        run, frame, orders = self.run, self.run.frame, []
        random = Random(run.seed, REPLICATES).within("algorithm")
        manager = Manager(run.algorithms, range(frame.start_year, frame.last_year + 1), frame.first_year, random)
        for name, unit in manager.units.items():
            unit.tacs.fill_history(replace(usual.history[name], values=usual.history[name].values * scale))
        for row, (year, known) in enumerate(list(usual.known.items())[:years]):
            changed = {
                unit: {name: change(run.algorithms[unit], name, series) for name, series in streams.items()}
                for unit, streams in known.items()
            }
            try:
                decision = manager.decide(year, lambda unit, _, streams=changed: streams[unit])  # type: ignore[misc]
            except DataError:
                return None
            except Exception as error:
                raise CheckFailed(f"{when}, it raised {type(error).__name__}: {error}") from error
            manager.close_year(year, decision, usual.arrays["unit_catch"][:, row] * scale)
            orders.append(decision.advice.value)
        if not isinstance(manager.last_error(), DataError):
            _stop_on(manager.failures, when)
        return np.array(orders)
