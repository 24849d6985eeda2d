"""Change each key of each component in turn. The results must differ, unless the change is refused or warned of."""

import json
from typing import Literal, get_args, get_origin

import numpy as np
import pytest

import mse_core
from mse_core.base.errors import InputError
from mse_core.contracts.functions import harvest_rule
from mse_core.contracts.settings import walk
from mse_core.discovery.catalogue import nested
from mse_core.discovery.registry import installed
from tests import support
from tests.management.sites import SITES, Key
from tests.support import document


@harvest_rule
def follows_all(data):
    """A TAC that depends on every value, extra and fact of every stream."""
    total = 0.0
    for series in data.values():
        for values in (series.values, *series.extras.values()):
            total += np.log1p(np.abs(np.nan_to_num(values))).cumsum().sum() + 1
        total += series.years.sum() + series.info.get("absolute", 0)
    return 100 + 50 * np.sin(total)


def study(base):
    return support.study(base=base, plugins=[follows_all])


def changed(base, *changes):
    for own in changes:
        base = document(own, base)
    return base


def outcome(table, scored):
    built = study(table)
    results = mse_core.run(built, workers=1)
    assert not results.failed.any(), results.attrs["failures"]
    shown = mse_core.score(results, built) if scored else results
    numbers = {name: (own.values, own.attrs.get("units")) for name, own in shown.items()}
    return numbers | {"stock": (shown.stock.values, None)}, json.loads(results.attrs["warnings"])


def differ(first, second, tolerance):
    def same(a, b):
        return a.shape == b.shape and (np.allclose(a, b, tolerance, 0, True) if a.dtype.kind == "f" else (a == b).all())

    return first.keys() != second.keys() or any(
        first[name][1] != second[name][1] or not same(first[name][0], second[name][0]) for name in first
    )


def others(field, value):
    """Other values that a key might take."""
    if isinstance(value, bool):
        return [not value]
    if get_origin(field.annotation) is Literal:
        return [own for own in get_args(field.annotation) if own != value]
    if hasattr(value, "rows"):
        return [(0.8 * value.nominal()).squeeze().tolist()]
    if isinstance(value, int):
        return [value + 1]
    if isinstance(value, float):
        return [0.7 * value or 0.3]
    raise AssertionError("give this key a value in sites.py")


def settings_at(table, place):
    built = study(base=table)
    scenario = next(iter(built.scenarios.values()))
    parts = {key: getattr(scenario, key) for key in ("operating_model", "observations", "implementation", "drivers")}
    parts |= {"algorithms": {own.family: own.algorithm for own in built.tunings.values()}, "measures": built.measures}
    return dict(walk(parts))[place]


def faults_of(site, key, field, name):
    given = site.keys.get(key, Key())
    given = given if isinstance(given, Key) else Key(given)
    place = f"{site.place}.{key}"
    for company in [given.company] + [{}] * bool(given.company and given.idle_alone):
        base = changed(document(), site.base, {k.replace("~", site.place): v for k, v in company.items()})
        before, _ = outcome(base, site.scored)
        expected = [given.expected] if company is given.company else ["warned", "refused"]
        for value in (
            [given.value] if given.value is not None else others(field, getattr(settings_at(base, site.place), name))
        ):
            try:
                after, warnings = outcome(site.change(base, key, value), site.scored)
            except InputError as error:
                found = f"refused: {error}"
            else:
                warned = any(text.startswith(place) and "no effect" in text for text in warnings)
                found = "warned" if warned else "ignored"
                found = (
                    f"differs{', but is said to have no effect' * warned}"
                    if differ(before, after, 1e-4 if warned else 1e-9)
                    else found
                )
            if found.split(":")[0] not in expected:
                yield f"{key} = {value}: {found}"


LONG = [name for name, site in SITES.items() if site.place.startswith("algorithms") or site.place.endswith(".link")]


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in SITES])
def test_no_key_is_ignored(name):
    site, faults = SITES[name], []
    model = type(settings_at(changed(document(), site.base), site.place))
    for field_name, field in model.model_fields.items():
        key = field.alias or field_name
        try:
            faults += [] if key in site.tables else faults_of(site, key, field, field_name)
        except (AssertionError, InputError) as error:
            faults.append(f"{key}: {error}")
    assert not faults, "\n".join(faults)


def test_every_component_and_table_is_tried():
    components = [c for own in installed().components.values() for c in own.values() if "mse_plugins" in c.__module__]
    tables = {table for component in components for table in nested(component)}
    tried = {type(settings_at(changed(document(), site.base), site.place)) for site in SITES.values()}
    assert not {*components, *tables} - tried
