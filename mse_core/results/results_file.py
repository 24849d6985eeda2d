"""Write results one run at a time, so that memory stays bounded."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pydantic
import xarray as xr

from mse_core.base.arrays import Flags
from mse_core.base.machine import versions
from mse_core.base.text import as_json, figure
from mse_core.contracts.settings import plain
from mse_core.contracts.simulated import Simulated, merged_warnings
from mse_core.contracts.variables import ALWAYS, FLAGS, MOSTLY_ZERO, PAST, Variable, variable
from mse_core.performance.about import stored_about
from mse_core.results import schema
from mse_core.results.derived import note
from mse_core.results.files import FORMAT_VERSION, RESULTS, replacing
from mse_core.results.sinks import FileSink, MemorySink
from mse_core.study.doubts import doubts
from mse_core.study.model import Run, Scenario
from mse_core.study.study import Study

_LISTED_FAILURES = 200


class Writer(ExitStack):
    """A context whose file replaces the old one only if it ends without an error."""

    def __init__(self, study: Study, path: Path | None) -> None:
        super().__init__()
        self.study, self.axes = study, schema.Axes(study)
        self._path = path
        self.sink = MemorySink()
        if path is None:
            self._begin()

    def __enter__(self) -> Any:
        if self._path:
            with ExitStack() as stack:
                self.sink = FileSink(stack.enter_context(replacing(self._path)))
                stack.callback(self._abandon)
                self._begin()
                self.push(stack.pop_all())
        return self

    def _abandon(self) -> None:
        with suppress(RuntimeError, OSError, AttributeError):
            self.sink.close({})

    def _begin(self) -> None:
        for axis in ("scenario", "algorithm", "stock"):
            self.sink.coordinate(axis, axis, self.axes.values[axis])
        self.sink.coordinate("weight", "scenario", [float(s.weight) for s in self.study.scenarios.values()])
        for name, values in schema.swept_coordinates(self.study).items():
            self.sink.coordinate(name, "algorithm", values)

    def _index(self, run: Run) -> tuple[int, int]:
        return self.axes.position["scenario"][run.scenario.name], self.axes.position["algorithm"][run.tuning.name]


class ResultsWriter(Writer):
    def __init__(self, study: Study, directory: Path | None) -> None:
        super().__init__(study, directory / RESULTS if directory else None)
        self._failures: list[dict[str, Any]] = []
        self._failed = 0
        #: By scenario, the replicates whose past has been written.
        self._has_past: dict[str, Flags] = {}
        #: The number in each warning of a scenario, and the algorithms that it is about.
        self._cautions: dict[str, dict[str, float]] = {}
        self._subjects: dict[tuple[str, str], dict[str, None]] = {}

    def _begin(self) -> None:
        super()._begin()
        self.sink.coordinate("replicate", "replicate", range(self.study.replicates))
        for axis, values in self.axes.values.items():
            if axis not in self.sink.sizes:
                self.sink.coordinate(axis, axis, values)
        for name in ALWAYS:
            self._create(name, variable(name))

    def _create(self, name: str, about: Variable) -> None:
        dtype = bool if name in FLAGS else float
        units = about.units.format(**self.axes.units)
        leading = ("scenario", "replicate") if name in PAST else schema.LEADING
        self.sink.create(name, (*leading, *about.axes), dtype, name in ALWAYS, units=units, long_name=about.long_name)

    def _put(self, name: str, index: tuple[int | slice, ...], array: np.ndarray, scenario: Scenario) -> None:
        about = variable(name, array.ndim)
        if name not in self.sink:
            self._create(name, about)
        self.sink.put(name, index, self.axes.spread(array, about.axes, scenario))

    def room(self, runs: Sequence[Run], replicates: range, name: str) -> np.ndarray | None:
        """In memory, where these runs' values of a yearly variable go, as (year, run, replicate, stock or unit)."""
        scenario, first = self._index(runs[0])
        if (
            name not in ALWAYS
            or name in FLAGS + MOSTLY_ZERO
            or not self.axes.are_whole(variable(name).axes, runs[0].scenario)
        ):
            return None
        if [self._index(run) for run in runs] != [(scenario, first + at) for at in range(len(runs))]:
            return None
        index = scenario, slice(first, first + len(runs)), slice(replicates.start, replicates.stop)
        return np.moveaxis(self.sink.place(name, index), 2, 0)

    def _add_past(self, run: Run, part: Simulated) -> None:
        """All algorithms share it, so each replicate's is taken from the first that got as far as simulating it."""
        written = self._has_past.setdefault(run.scenario.name, np.zeros(self.study.replicates, bool))
        first = part.replicates.start
        new = ~written[first : part.replicates.stop] & ~np.isnan(part.arrays["past_ssb"][:, -1, 0])
        for start, stop in np.flatnonzero(np.diff(new, prepend=False, append=False)).reshape(-1, 2).tolist():
            rows = slice(first + start, first + stop)
            written[rows] = True
            for name in PAST:
                self._put(name, (self._index(run)[0], rows), part.arrays[name][start:stop], run.scenario)

    def add(self, run: Run, parts: Iterable[Simulated]) -> None:
        own = self.axes.own[run.scenario.name]
        reasons = dict[str, list[int]]()
        for part in parts:
            size = len(part.replicates)
            rows = slice(part.replicates.start, part.replicates.stop)
            absent = {
                name: np.full(
                    (size, *(len(own[axis]) for axis in variable(name).axes)),
                    name not in FLAGS and np.nan,
                )
                for name in ALWAYS
                if name not in part.arrays
            }
            absent["failed"][[replicate - rows.start for replicate in part.failures]] = True
            for name, array in (absent | part.arrays).items():
                if name not in PAST:
                    self._put(name, (*self._index(run), rows), array, run.scenario)
            if PAST.keys() <= part.arrays.keys():
                self._add_past(run, part)
            for replicate, text in sorted(part.failures.items()):
                reasons.setdefault(text, []).append(replicate)
            self._failed += len(part.failures)
            scenario = run.scenario.name
            self._cautions[scenario] = merged_warnings(self._cautions.get(scenario, {}), part.warnings)
            for text in part.warnings:
                self._subjects.setdefault((scenario, text), {})[run.tuning.family] = None
        names = dict(zip(("scenario", "algorithm"), run.names, strict=True))
        self._failures += [
            names | {"count": len(r), "replicates": r[:50], "reason": t} for t, r in list(reasons.items())[:50]
        ]

    def warnings(self) -> list[str]:
        """Each names its algorithms, and its scenarios unless it holds in all."""
        where: dict[str, list[str]] = {}
        for (scenario, text), subjects in self._subjects.items():
            filled = text.replace("{least}", figure(self._cautions[scenario][text]))
            where.setdefault(f"{', '.join(subjects)}: {filled}", []).append(scenario)
        everywhere = len(self.study.scenarios)
        return [
            text if len(names) == everywhere else f"{text} (in {', '.join(names[:10])}{', ...' * (len(names) > 10)})"
            for text, names in where.items()
        ]

    def attributes(self) -> dict[str, Any]:
        study = self.study
        first = next(iter(study.scenarios.values()))
        settings = first.truth_settings | {
            "observations": plain(dict(first.observations)),
            "algorithms": {name: plain(tuning.algorithm) for name, tuning in first.tunings.items()},
        }
        return {
            "title": study.name,
            "program": "mse-core",
            "format_version": np.int32(FORMAT_VERSION),
            "study": as_json(study.document),
            "study_file": str(study.path.absolute()),
            "about": stored_about(study),
            "settings": as_json(settings),
            "versions": json.dumps(
                versions() | {module.__name__: module.__version__ for module in (xr, netCDF4, pydantic)}
            ),
            "replicates": np.int32(study.replicates),
            "failed_replicates": float(self._failed),
            "failures": json.dumps(self._failures[:_LISTED_FAILURES]),
            "warnings": json.dumps([*doubts(study), *self.warnings()]),
        }

    def dataset(self) -> xr.Dataset:
        self.sink.close(self.attributes())
        return self.sink.dataset()

    def finish(self, attributes: Mapping[str, Any]) -> None:
        self.sink.close(attributes)

    def write_failures(self, path: Path, fingerprint: str) -> None:
        if not self._failures:
            return
        note(path, fingerprint, of_measures=False)
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
            for failure in self._failures:
                listed = ", ".join(map(str, failure["replicates"])) + (", ..." if failure["count"] > 50 else "")
                heading = f"{failure['scenario']}, {failure['algorithm']}: replicates {listed}"
                file.write(f"== {heading}\n{failure['reason']}\n\n")
            file.write(f"From the results with the fingerprint {fingerprint}\n")
