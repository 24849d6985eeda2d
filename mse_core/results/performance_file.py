"""Write the measures: `performance.nc` and `performance.csv`."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse_core.contracts.settings import plain
from mse_core.numerics.resampling import RESAMPLES
from mse_core.performance.about import stored_about
from mse_core.performance.scoring import Scores
from mse_core.results.derived import note
from mse_core.results.files import PERFORMANCE, TABLE
from mse_core.results.reading import open_performance
from mse_core.results.results_file import Writer
from mse_core.results.tables import performance_rows, write_csv
from mse_core.study.model import Run
from mse_core.study.study import Study


class ScoresWriter(Writer):
    _AXES = ("scenario", "algorithm", "stock", "measure", "period")

    def __init__(self, study: Study, directory: Path | None) -> None:
        super().__init__(study, directory / PERFORMANCE if directory else None)
        self._errors = 0
        self._notes: dict[str, dict[str, None]] = {}

    def _note(self, text: str, subject: str) -> None:
        self._notes.setdefault(text, {})[subject] = None

    def _begin(self) -> None:
        super()._begin()
        measures, sink = self.study.measures, self.sink
        sink.coordinate("measure", "measure", list(measures))
        facts: dict[str, list[Any]] = {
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
        index = self._index(run)
        deviations = scores.samples[..., 1:] - scores.samples[..., :1]
        arrays = {
            "value": scores.samples[..., 0],
            "mc_se": scores.mc_se,
            "deviations": deviations,
            "scored": scores.scored,
        }
        for name, array in arrays.items():
            self.sink.put(name, index, self.axes.spread(array[None], ("stock",), run.scenario)[0])
        self.sink.put("failed", index, scores.failed)
        for measure, text in scores.errors.items():
            self._errors += 1
            self._note(f"{measure} could not be scored: {text}", run.tuning.family)
        for measure, text in scores.skipped.items():
            if measure in self.study.document.get("measures", ()):
                self._note(f"was not scored, since {text}", measure)

    def finish(self, attributes: Mapping[str, Any]) -> None:
        study = self.study
        notes = [f"{', '.join(subjects)}: {text}" for text, subjects in self._notes.items()]
        own = {
            "warnings": json.dumps(json.loads(attributes.get("warnings", "[]")) + notes),
            "goals": json.dumps(plain(study.goals)),
            "description": study.header.description,
            "scenarios": json.dumps({name: s.description for name, s in study.scenarios.items() if s.description}),
            "about": attributes.get("about") or stored_about(study),
            "failed_measures": np.int32(self._errors),
        }
        self.sink.close({**attributes, **own})


def _definition(measure: Any) -> str:
    text = " ".join((inspect.getdoc(type(measure)) or "").split())
    chosen = {k: v for k, v in plain(measure).items() if v is not None and k not in ("type", "periods")}
    return text + "".join(f" {key} = {value}." for key, value in chosen.items())


def write_table(directory: Path) -> None:
    with open_performance(directory) as performance:
        note(directory / TABLE, performance.attrs["fingerprint"])
        write_csv(directory / TABLE, performance_rows(performance))
