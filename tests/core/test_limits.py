"""Input past the sizes in docs/limits.md is refused, by name."""

import gzip
import re

import pytest

from mse_core import InputError
from mse_core.base import limits
from mse_plugins.importing.formats.stock_synthesis import layout
from mse_plugins.importing.formats.stock_synthesis.reader import read_run
from mse_plugins.importing.importer import import_stock
from tests.plugins.test_stock_synthesis import HAKE, placed, text_of
from tests.support import FISH, STOCK, study


def named(count, table):
    return {f"n{at}": table for at in range(count)}


def of_ages(count):
    return {key: [own[-1]] * count if isinstance(own, list) else own for key, own in STOCK.items()}


def assessed(years):
    return {"numbers": [STOCK["numbers"]] * years, "f": [STOCK["selectivity"]] * years}


@pytest.mark.parametrize(
    ("key", "most", "changes"),
    [
        ("seasons", 52, lambda count: {"operating_model.seasons": count}),
        ("seasons", 52, lambda count: {"operating_model.seasons": [1 / count] * count}),
        ("areas", 50, lambda count: {f"{FISH}.areas": named(count, {})}),
        ("fleets", 100, lambda count: {"operating_model.fleets": named(count, {"catchability": {"fish": 1}})}),
        ("weight", 300, lambda count: {FISH: of_ages(count)}),
        ("areas", 100, lambda count: {FISH: of_ages(count) | {"sexes": 2, "areas": named(50, {})}}),
        ("history.years", 2000, lambda count: {f"{FISH}.history": {"years": count, "f": 0.1}}),
        ("assessed.numbers", 2000, lambda count: {f"{FISH}.assessed": assessed(count)}),
    ],
)
def test_the_axes_of_a_stock(key, most, changes):
    study(changes(most))
    with pytest.raises(InputError, match=key):
        study(changes(most + 1))


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        (limits, "REPORT_BYTES", 2**20, "is larger than the limit of 1 MB"),
        (limits, "AGES", 20, "NUMBERS_AT_AGE: should have 2 to 20 ages"),
        (limits, "YEARS", 30, "at most 30 years"),
        (layout, "_MOST_VALUES", 1000, "the limit of 1,000 values"),
    ],
)
def test_a_report_of_stock_synthesis(shared, tmp_path, monkeypatch, module, name, value, message):
    text = text_of(shared / "data/ss3" / HAKE) + "\n" * 2**20
    (tmp_path / "Report.sso.gz").write_bytes(gzip.compress(text.encode("latin-1"), 1))
    monkeypatch.setattr(module, name, value)
    with pytest.raises(InputError, match=f"Report.sso.gz: .*{message}"):
        read_run(tmp_path / "Report.sso.gz")


def test_a_report_with_too_many_seasons(shared, tmp_path):
    text = re.sub(r"(?m)^(Season_Durations:?).*", r"\1" + f" {1 / 53}" * 53, text_of(shared / "data/ss3" / HAKE))
    with pytest.raises(InputError, match="DEFINITIONS: should give 1 to 52"):
        import_stock(placed(tmp_path / "run", text), tmp_path / "stock.toml")
    assert not (tmp_path / "stock.toml").exists()
