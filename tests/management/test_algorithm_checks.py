"""`mse_core.testing`: every built-in algorithm meets its checks, and each check finds its fault."""

import json
from typing import ClassVar

import numpy as np
import pytest

from mse_core.base.errors import InputError
from mse_core.contracts.functions import harvest_rule
from mse_core.plugin import Advice, HarvestAlgorithm, Need
from mse_core.testing import CHECKS, check_algorithm
from tests.plugins.test_pairs import ASSESSED, ROWS, RULES

ON_THE_STANDARD_STOCK = {
    "constant_catch": {"catch": 3000},
    "harvest_rate": {"rate": 0.1, "trigger": 60000},
    "index_target": {"target": 60000},
    "ices_advice_rule": {"f_target": 0.2, "trigger": 50000},
    "rebuilding": {"targets": {"stock": {"ssb": 60000, "max_f": 0.3}}},
    "indicator_rule": {"rows": [{"change": -0.1, "when": {"b": ["poor"]}}, {"change": 0.1, "when": {"b": ["good"]}}]},
}


@pytest.mark.parametrize(
    ("rule", "assessment"),
    [pytest.param(*row, marks=[pytest.mark.slow] * (row[0] == "rebuilding" or row[1] == "sam")) for row in ROWS],
)
def test_every_built_in_algorithm(rule, assessment):
    table = ON_THE_STANDARD_STOCK.get(rule, (RULES | ASSESSED)[rule])
    findings = check_algorithm(rule, **table, **({"assessment": {"type": assessment}} if assessment else {}))
    assert [finding.check for finding in findings] == list(CHECKS)
    assert {finding.check for finding in findings if finding.outcome != "passed"} == (
        {"recovery"} if rule == "cla" else set()
    )


@pytest.mark.slow
def test_a_flexible_plan_and_an_f_as_a_tac():
    check_algorithm("rebuilding", **ON_THE_STANDARD_STOCK["rebuilding"], strategy="flexible")
    check_algorithm("constant_f", f=0.2, as_tac={})


class OnIndex(HarvestAlgorithm):
    def needs(self):
        return [Need("data", ("index",))]

    def index(self, data):
        return data.one(self.needs()[0]).latest()[1][:, 0]


class Peeks(OnIndex):
    type: ClassVar[str] = "peeks"

    def advise(self, data):
        return Advice(0.1 * self.index(data).mean())


class ReadsItsLimit(OnIndex):
    type: ClassVar[str] = "reads_its_limit"

    def advise(self, data):
        return Advice((0.1 if self.max_tac is None else 0.09) * self.index(data))


@harvest_rule
def fixed_reserve(data):
    return 0.3 * max(data["survey"].values[-1] - 20000, 0)


@harvest_rule
def divides(data):
    values = data["survey"].values
    return 0.1 * values[-1] * float(values[-1]) / float(values.mean())


def multiplies(data):
    return data.last_tac * (1.05 if data["survey"].values[-1] > data["survey"].values.mean() else 0.95)


@pytest.mark.parametrize(
    ("algorithm", "check"),
    [
        (Peeks, "blocks"),
        (fixed_reserve, "scaling"),
        (divides, "finite_advice"),
        (harvest_rule(multiplies), "recovery"),
        (ReadsItsLimit, "idle_limits"),
    ],
)
def test_each_check_finds_its_fault(algorithm, check):
    with pytest.raises(AssertionError, match=f"fails 1 of the checks\n{check}: "):
        check_algorithm(algorithm)


def test_a_parameter_may_be_a_biomass_without_saying_so():
    @harvest_rule
    def reserve(data, share: float = 0.3, left: float = 20000):
        return share * max(data["survey"].values[-1] - left, 0)

    assert all(finding.outcome == "passed" for finding in check_algorithm(reserve))


def test_a_method_declares_what_it_cannot_meet():
    @harvest_rule(unmet_checks={"recovery": "it multiplies the last TAC"})
    def declares(data):
        return multiplies(data)

    assert ("declares", "recovery", "declared", "it multiplies the last TAC") in check_algorithm(declares)

    @harvest_rule(unmet_checks={"recovry": "a slip"})
    def misspells(data):
        return np.float64(1)

    with pytest.raises(InputError, match="did you mean 'recovery'"):
        check_algorithm(misspells)


@pytest.mark.slow
def test_from_the_command_line(mse, tmp_path, herring_file):
    assert mse("check", herring_file, "--algorithms", "--no-pilot").stdout.count("passed") == 4 * len(CHECKS)
    (tmp_path / "mine.py").write_text(
        "from mse_core import harvest_rule\n"
        "@harvest_rule\n"
        "def mine(data):\n"
        "    return max(data['survey'].values[-1] - 2e6, 0)"
    )
    changes = ["--set", "plugins=['mine.py']", "--set", "algorithms={mine={type='mine'}}"]
    found = json.loads(mse("check", herring_file, "--algorithms", "--json", *changes, status=1).stdout)
    assert [own["check"] for own in found["checks"] if own["outcome"] == "failed"] == ["scaling"]
    (tmp_path / "mine.py").write_text("import mse_core\n@mse_core.harvest_rule\ndef mine(data):\n    return -1.0")
    printed = mse("check", herring_file, "--algorithms", "--no-pilot", *changes, status=1).stdout
    assert "mine, blocks, scaling, finite_advice, recovery, failed: on the usual data" in printed
