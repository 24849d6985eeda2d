"""What results say of their scenarios and algorithms, besides numbers: labels, roles, factors and rules."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import xarray as xr
from pydantic import ValidationError

from mse_core.contracts.harvest import HarvestAlgorithm, RuleCurve
from mse_core.contracts.settings import offered
from mse_core.performance.colours import colours_of
from mse_core.study.expansion import grid_factors, grid_points
from mse_core.study.model import Role
from mse_core.study.study import Study
from mse_core.study.tables import label


class ScenarioFacts(NamedTuple):
    label: str
    description: str
    role: Role
    #: Each value as text, by `level`.
    factors: dict[str, str]


class AlgorithmFacts(NamedTuple):
    label: str
    description: str
    family: str
    #: Each value as text, by `level`.
    swept: dict[str, str]
    colour: str


def level(value: float | str) -> str:
    """The value of a factor or a swept parameter as text, so that 1 and 1.0 are the same."""
    return value if isinstance(value, str) else f"{value:.15g}"


def _curve(algorithm: HarvestAlgorithm) -> RuleCurve | None:
    """None where one curve would mislead: units differ, or a subclass has changed the advice but not the curve."""
    newest = next(own for own in type(algorithm).__mro__ if {"advise", "rule_curve"} & vars(own).keys())
    return algorithm.rule_curve() if "rule_curve" in vars(newest) and not algorithm.by_unit else None


def stored_about(study: Study) -> str:
    """The attribute `about` of the results, as JSON."""
    scenarios = {
        name: {"label": own.label, "role": own.role, "factors": dict(own.factors)}
        for name, own in study.scenarios.items()
    }
    algorithms = {
        name: own.naming.model_dump() | {"curve": _curve(own.algorithm)} for name, own in study.tunings.items()
    }
    return json.dumps({"scenarios": scenarios, "algorithms": algorithms}, default=lambda values: values.tolist())


def _grouped(value: str) -> str:
    return f"{int(value):,}" if value.isdecimal() and len(value) > 4 and value[0] != "0" else value


def _labels(stated: Mapping[str, str], settings: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Each stated label with its swept values, or else the name. Readers must be able to tell any two apart."""
    labels = {}
    for name, text in stated.items():
        values = ", ".join(f"{key} {_grouped(value)}" for key, value in settings[name].items())
        labels[name] = f"{text} ({values})" if text and values else text or name
    count = Counter(labels.values())
    return {name: text if count[text] == 1 or text == name else f"{text}: {name}" for name, text in labels.items()}


def _swept(data: xr.Dataset) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {name: {} for name in data.algorithm.values.tolist()}
    for key, values in data.coords.items():
        if values.dims == ("algorithm",) and key not in ("algorithm", "family"):
            for own, value in zip(found.values(), values.values.tolist(), strict=True):
                if value == value and value != "":  # NaN or empty where an algorithm does not sweep it
                    own[str(key).removeprefix("sweep_")] = level(value)
    return found


@dataclass(frozen=True)
class About:
    scenarios: dict[str, ScenarioFacts]
    algorithms: dict[str, AlgorithmFacts]
    cautions: list[str]
    #: The label of each family of tunings.
    families: dict[str, str]

    @classmethod
    def of(cls, data: xr.Dataset) -> "About":
        """From results or their measures. Without the attribute `about`, all scenarios are of the reference set."""
        stored = json.loads(data.attrs.get("about", '{"scenarios": {}, "algorithms": {}}'))
        document = json.loads(data.attrs.get("study", "{}"))
        descriptions = json.loads(data.attrs.get("scenarios", "{}"))
        points = {label("", names): names for _, names in grid_points(document.get("grid", {}), 1, [])}
        told, in_grid = {}, {}
        for name in data.scenario.values.tolist():
            told[name] = {"label": "", "role": "reference", "factors": {}} | stored["scenarios"].get(name, {})
            point = next((points[name[at:]] for at in range(len(name)) if name[at:] in points), {})
            in_grid[name] = {factor: level(value) for factor, value in grid_factors(point).items()}
        labels = _labels({name: own["label"] for name, own in told.items()}, in_grid)
        scenarios = {}
        for name, own in told.items():
            factors = {factor: level(value) for factor, value in own["factors"].items()} | in_grid[name]
            scenarios[name] = ScenarioFacts(labels[name], descriptions.get(name, ""), own["role"], factors)

        swept, families = _swept(data), data.family.values.tolist()
        told = {name: {"label": "", "description": ""} | stored["algorithms"].get(name, {}) for name in swept}
        labels = _labels({name: own["label"] for name, own in told.items()}, swept)
        algorithms = {
            name: AlgorithmFacts(labels[name], told[name]["description"], family, swept[name], colour)
            for name, family, colour in zip(swept, families, colours_of(families), strict=True)
        }
        stated = {own.family: told[name]["label"] for name, own in algorithms.items()}
        by_family = _labels(stated, {family: {} for family in stated})
        return cls(scenarios, algorithms, document.get("cautions", []), by_family)

    @property
    def reference_set(self) -> list[str]:
        return [name for name, own in self.scenarios.items() if own.role == "reference"]

    @cached_property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for own in self.scenarios.values() for factor in own.factors))

    def levels(self, factor: str) -> list[str]:
        return list(dict.fromkeys(own.factors[factor] for own in self.scenarios.values() if factor in own.factors))


def rule_curves(data: xr.Dataset) -> dict[str, RuleCurve]:
    """By algorithm, in the first scenario."""
    if "about" in data.attrs:
        stored = json.loads(data.attrs["about"])["algorithms"]
        return {name: RuleCurve(*own["curve"]) for name, own in stored.items() if own["curve"]}
    # Older results have only the settings. Installed rules can draw those, and no code of the study is run.
    curves = {}
    for name, settings in json.loads(data.attrs["settings"])["algorithms"].items():
        rule = offered("harvest_algorithm").get(settings["type"])
        try:
            algorithm = rule.model_validate(settings) if rule else None
        except ValidationError:  # such as an assessment from a plugin file
            continue
        if isinstance(algorithm, HarvestAlgorithm) and (curve := _curve(algorithm)):
            curves[name] = curve
    return curves
