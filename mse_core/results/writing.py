"""Write results and scores one run at a time, so that memory stays bounded."""

import inspect
import json
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pydantic
import xarray as xr

from mse_core.execution.keys import versions
from mse_core.loop.engine import Simulated
from mse_core.performance.resampling import RESAMPLES
from mse_core.performance.scoring import Scores
from mse_core.results import schema
from mse_core.results.files import FAILURES, FORMAT_VERSION, PERFORMANCE, RESULTS, TABLE, replacing
from mse_core.results.reading import open_performance
from mse_core.results.sinks import FileSink, MemorySink
from mse_core.results.tables import performance_rows, write_csv
from mse_core.settings import plain
from mse_core.study.model import Run, Study

_LISTED_FAILURES = 200


class _Writer(ExitStack):
    """A context whose file replaces the old one only if it ends without an error."""

    def __init__(self, study: Study, path: Path | None) -> None:
        super().__init__()
        self.study, self.axes = study, schema.Axes(study)
        self._path, self._notes = path, dict[str, dict[str, None]]()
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

    def _note(self, texts: Iterable[str], subject: str) -> None:
        for text in texts:
            self._notes.setdefault(text, {})[subject] = None

    def warnings(self) -> list[str]:
        return [f"{', '.join(subjects)}: {text}" for text, subjects in self._notes.items()]


class ResultsWriter(_Writer):
    def __init__(self, study: Study, directory: Path | None) -> None:
        super().__init__(study, directory / RESULTS if directory else None)
        self._failures: list[dict[str, Any]] = []
        self._failed = 0

    def _begin(self) -> None:
        super()._begin()
        self.sink.coordinate("replicate", "replicate", range(self.study.replicates))
        for axis, values in self.axes.values.items():
            if axis not in self.sink.sizes:
                self.sink.coordinate(axis, axis, values)
        for name in schema.ALWAYS:
            self._create(name, schema.variable(name))

    def _create(self, name: str, about: schema.Variable) -> None:
        dtype, units = bool if name in schema.FLAGS else float, about.units.format(**self.axes.units)
        self.sink.create(
            name, (*schema.LEADING, *about.axes), dtype, name in schema.ALWAYS, units=units, long_name=about.long_name
        )

    def add(self, run: Run, parts: Iterable[Simulated]) -> None:
        own, reasons = schema.own_axes(run.scenario), dict[str, list[int]]()
        for part in parts:
            size, rows = len(part.replicates), slice(part.replicates.start, part.replicates.stop)
            absent = {
                name: np.full(
                    (size, *(len(own[axis]) for axis in schema.variable(name).axes)),
                    name not in schema.FLAGS and np.nan,
                )
                for name in schema.ALWAYS
                if name not in part.arrays
            }
            absent["failed"][[replicate - rows.start for replicate in part.failures]] = True
            for name, array in (absent | part.arrays).items():
                about = schema.variable(name, array.ndim)
                if name not in self.sink:
                    self._create(name, about)
                self.sink.put(name, (*self._index(run), rows), self.axes.spread(array, about.axes, own))
            for replicate, text in sorted(part.failures.items()):
                reasons.setdefault(text, []).append(replicate)
            self._failed += len(part.failures)
            self._note(part.warnings, run.tuning.family)
        names = dict(zip(("scenario", "algorithm"), run.names, strict=True))
        self._failures += [
            names | {"count": len(r), "replicates": r[:50], "reason": t} for t, r in list(reasons.items())[:50]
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
            "study": json.dumps(study.document),
            "study_file": str(study.path.absolute()),
            "settings": json.dumps(settings, default=repr),
            "versions": json.dumps(
                versions() | {module.__name__: module.__version__ for module in (xr, netCDF4, pydantic)}
            ),
            "replicates": np.int32(study.replicates),
            "failed_replicates": float(self._failed),
            "failures": json.dumps(self._failures[:_LISTED_FAILURES]),
            "warnings": json.dumps(self.warnings()),
        }

    def dataset(self) -> xr.Dataset:
        self.sink.close(self.attributes())
        return self.sink.dataset()

    def finish(self, attributes: Mapping[str, Any]) -> None:
        self.sink.close(attributes)
        if self._path and self._failures:
            with replacing(self._path.with_name(FAILURES)) as temporary, temporary.open("w", encoding="utf-8") as file:
                for failure in self._failures:
                    listed = ", ".join(map(str, failure["replicates"])) + ", ..." * (failure["count"] > 50)
                    file.write(
                        f"== {failure['scenario']}, {failure['algorithm']}: replicates {listed}\n{failure['reason']}\n\n"
                    )
        elif self._path:
            self._path.with_name(FAILURES).unlink(missing_ok=True)


class ScoresWriter(_Writer):
    _AXES = ("scenario", "algorithm", "stock", "measure", "period")

    def __init__(self, study: Study, directory: Path | None) -> None:
        super().__init__(study, directory / PERFORMANCE if directory else None)
        self._errors = 0

    def _begin(self) -> None:
        super()._begin()
        measures, sink = self.study.measures, self.sink
        sink.coordinate("measure", "measure", list(measures))
        facts = {
            "better": [m.better for m in measures.values()],
            "axis": [m.axis for m in measures.values()],
            "measure_unit": [m.unit.replace("{biomass}", self.axes.units["biomass"]) for m in measures.values()],
            "plugged_in": [int(not type(m).__module__.startswith("mse_plugins.")) for m in measures.values()],
            "additive": [int(m.additive) for m in measures.values()],
            "measure_title": [m.title if m.title and name == m.type else name for name, m in measures.items()],
            "definition": [_definition(m) for m in measures.values()],
        }
        for name, values in facts.items():
            sink.coordinate(name, "measure", values)
        sink.coordinate("period", "period", list(self.study.periods))
        for name, end in (("first_year", 0), ("last_year", 1)):
            sink.coordinate(name, "period", [span[end] for span in self.study.periods.values()])
        sink.coordinate("resample", "resample", range(RESAMPLES))
        sink.create("value", self._AXES, float, long_name="value of the measure")
        sink.create("mc_se", self._AXES, float, long_name="Monte Carlo standard error")
        sink.create("deviations", (*self._AXES, "resample"), np.float32, long_name="resampled values less the value")
        sink.create("scored", self._AXES, bool, long_name="the measure applies")
        sink.create("failed", self._AXES[:2], np.int32, long_name="replicates that failed")

    def add(self, run: Run, scores: Scores) -> None:
        own, index = schema.own_axes(run.scenario), self._index(run)
        deviations = scores.samples[..., 1:] - scores.samples[..., :1]
        arrays = {
            "value": scores.samples[..., 0],
            "mc_se": scores.mc_se,
            "deviations": deviations,
            "scored": scores.scored,
        }
        positions = [self.axes.position["stock"][stock] for stock in own["stock"]]
        for name, array in arrays.items():
            shared = np.full(
                (self.sink.sizes["stock"], *array.shape[1:]), np.nan if array.dtype.kind == "f" else 0, array.dtype
            )
            shared[positions] = array
            self.sink.put(name, index, shared)
        self.sink.put("failed", index, scores.failed)
        for measure, text in scores.errors.items():
            self._errors += 1
            self._note([f"could not be scored: {text}"], measure)
        for measure, text in scores.skipped.items():
            self._note(
                [f"was not scored, since {text}"] * (measure in self.study.document.get("measures", ())), measure
            )

    def finish(self, attributes: Mapping[str, Any]) -> None:
        study = self.study
        own = {
            "warnings": json.dumps(json.loads(attributes.get("warnings", "[]")) + self.warnings()),
            "goals": json.dumps(plain(study.goals)),
            "description": study.header.description,
            "scenarios": json.dumps({name: s.description for name, s in study.scenarios.items() if s.description}),
            "failed_measures": np.int32(self._errors),
        }
        self.sink.close({**attributes, **own})


def _definition(measure: Any) -> str:
    text = " ".join((inspect.getdoc(type(measure)) or "").split())
    chosen = {k: v for k, v in plain(measure).items() if v is not None and k not in ("type", "periods")}
    return text + "".join(f" {key} = {value}." for key, value in chosen.items())


def write_table(directory: Path) -> None:
    with open_performance(directory) as performance:
        write_csv(directory / TABLE, performance_rows(performance))
