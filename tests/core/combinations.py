"""Studies that combine features at random, and the same studies with nothing shared."""

import random
from unittest.mock import patch

import numpy as np

from mse_core.loop import engine
from mse_plugins.operating.age_structured import biology, model
from tests.core.test_side_by_side import ASSESSED, FITS, WEIGHTS, YEARS
from tests.plugins.test_density import CROWDING
from tests.plugins.test_pairs import ASSESSMENTS
from tests.support import FISH, STOCK, study


def fish(**keys):
    return {f"{FISH}.{key}": value for key, value in keys.items()}


def scaled(key, *factors):
    return np.outer(factors, STOCK[key]).tolist()


RECRUITS = {"years": YEARS, "recruits": [900, 300, 1500, 0, 800, 1100]}
PASTS = {
    "assessed": fish(assessed=ASSESSED | WEIGHTS),
    "survivors": fish(assessed=ASSESSED | WEIGHTS | {"last_residual": True, "last_catch": 200}, numbers=None),
    "covariance": fish(assessed=ASSESSED | WEIGHTS | {"covariance": (0.05 * np.eye(12)).tolist()}, numbers=None),
    "bare": fish(assessed=ASSESSED, first_recruits="drawn"),
    "both": fish(assessed=ASSESSED | WEIGHTS, history={"years": 2, "f": 0.2}),
    "by_f": fish(history=RECRUITS | {"f": [0.2, 0.4, 0, 0.3, 0.5, 0.1, 0, 0.2]}),
    "by_catch": fish(history=RECRUITS | {"catch": [200, 300, 1400, 100, 0, 50, 1500, 40], "survivors_cv": 0.2}),
}
WARM = {"type": "log_linear", "driver": "x", "slope": 0.1}
TWO_FLEETS = {"a": {"catchability": {"fish": 1}}, "b": {"catchability": {"fish": 0.4}, "selectivity": {"fish": 1}}}
MIXED = {"north": {"fish": 0.7, "other": 0.2}, "south": {"fish": 0.3, "other": 0.8}}
FEATURES = {
    "lag_0": {f"{FISH}.recruitment.lag": 0},
    "lag_3": {f"{FISH}.recruitment.lag": 3},
    "late": fish(spawning_time=0.6),
    "seasons": {"operating_model.seasons": [0.3, 0.7]} | fish(spawning_season=2, recruitment_season=2),
    "caught_out": fish(plus_group="caught_out"),
    "pope": fish(catch_equation="pope"),
    "share": fish(share=0.4),
    "fbar": fish(fbar_ages=[2, 4]),
    "discards": fish(landed=[0.2, 0.6, 1, 1, 1, 1], tac_on="landings", discard_mortality=0.5),
    "by_year": fish(maturity={"by_year": scaled("maturity", 1, 0.7, 0.9, 0.8, 1, 0.6), "start": 1995}),
    "step": fish(natural_mortality={"value": 0.3, "step": {"year": 1996, "factor": 1.3}}),
    "resampled_weight": fish(weight={"resample": scaled("weight", 0.8, 1, 1.3)}),
    "resampled_catch_weight": fish(catch_weight={"resample": scaled("weight", 0.8, 1, 1.3)}),
    "resampled_gear": fish(selectivity={"resample": [STOCK["selectivity"], [0.5] * 6], "group": "gear"}),
    "resampled_m": fish(natural_mortality={"resample": [0.2, 0.3, 0.4]}),
    "drawn_m": fish(natural_mortality={"value": 0.3, "cv": 0.2}),
    "fits": fish(recruitment=FITS),
    "driver": {"drivers.x": {"sd": 1}} | fish(recruitment_multiplier={"value": 1, "link": WARM}),
    "density": fish(weight={"value": STOCK["weight"], "link": CROWDING}),
    "catchability": fish(catchability={"resample": [0.5, 2]}),
    "fleets": {"operating_model.fleets": TWO_FLEETS, "operating_model.recent_shares": 3},
    "banking": {"implementation": {"type": "quota", "cv": 0.1, "banking": 0.1, "borrowing": 0.1, "max_f": 1}},
    "details": {"detail": ["age", "unfished", "reference_points", "assessment"]},
    "second_stock": {},
    "predator": fish(predation={"other": 5e-5}),
    "areas": {"operating_model.areas": {name: {"stocks": own} for name, own in MIXED.items()}},
}
TIMINGS = ({}, {}, {"lag": 0}, {"lag": 2}, {"every": 3}, {"last_year": 2001}, {"first_year": 2001})
INDICES = (
    {"type": "biomass_index", "autocorrelation": 0.5},
    {"type": "biomass_index", "of": "ssb", "timing": "spawning"},
    {"type": "biomass_index", "of": "exploitable_biomass", "distribution": "normal"},
    {"type": "biomass_index", "history": {"first_year": 1995, "values": [900, -1, 0, 1200]}},
    {"type": "cpue", "hyperstability": 0.7},
    {"type": "sightings_survey"},
)
ON_AN_INDEX = (
    {"type": "harvest_rate", "rate": {"sweep": [0.1, 0.9]}, "trigger": 1500, "max_decrease": 0.3},
    {"type": "cpue_buffer", "target": {"sweep": [0.5, 9]}, "max_increase": 0.2},
)
ON_AN_ESTIMATE = (
    {"type": "ices_advice_rule", "f_target": {"sweep": [0, 0.3, 3]}, "trigger": 900, "intermediate": "tac"},
    {"type": "hockey_stick_rule", "spr_target": 0.4, "limit": {"sweep": [0, 0.35]}, "max_increase": 0.2},
    {"type": "constant_f", "f": {"sweep": [0, 0.3]}, "as_tac": {}},
)
BLIND = (
    {"type": "constant_effort", "effort": {"sweep": [0.1, 2]}, "max_tac": 300},
    {"type": "constant_catch", "catch": {"sweep": [0, 200, 5000]}},
)


def combination(seed, assessments=("shortcut",)):
    """The names of its parts, and its changes to the plain study."""
    choose = random.Random(seed)
    past, features = choose.choice(list(PASTS)), choose.sample(list(FEATURES), 3)
    changes = {"replicates": 4, "years": 5, f"{FISH}.recruitment.sigma": 0.5} | PASTS[past]
    for name in features:
        changes |= FEATURES[name]
    if {"second_stock", "predator", "areas"} & set(features):
        changes["operating_model.stocks.other"] = STOCK | {k.split(".")[-1]: v for k, v in PASTS[past].items() if v}
    rule, timing = dict(choose.choice(ON_AN_INDEX * 2 + ON_AN_ESTIMATE * 2 + BLIND)), choose.choice(TIMINGS)
    if rule in ON_AN_INDEX:
        index = choose.choice(INDICES)
        waits = {"lag": 1} if timing == {"lag": 0} and (index["type"] == "cpue" or "timing" in index) else {}
        changes["observations"] = {"i": index | {"cv": 0.3} | timing | waits}
    elif rule in ON_AN_ESTIMATE:
        assessment = choose.choice(assessments)
        streams = ASSESSMENTS[assessment]
        if assessment == "shortcut":
            believed = choose.choice(({}, {"natural_mortality": 0.2, "selectivity": "recent"}, {"age_cv": 0.1}))
            streams = {"e": streams["e"] | {"autocorrelation": 0.5} | timing | believed}
        changes["observations"] = streams
        table = {"assessment": {"type": assessment}}
        rule |= {"as_tac": table} if "as_tac" in rule else table
    if "observations" in changes:
        rule |= choose.choice(({}, {"management_lag": 2}, {"interval": 2}, {"set_tacs": [250]}))
    return [past, *features], changes | {"algorithms": {"rule": rule}}


def shared_and_alone(changes, replicates):
    """Each tuning's results: side by side with all that can be shared, and then alone with nothing shared."""
    together = engine.simulate_together(list(study(changes).runs()), replicates)
    with patch.object(model, "years_alike", lambda *_: 0), patch.object(biology.Biology, "_by_set", None):
        # With a trace, every stream is kept whole.
        alone = [engine.simulate(run, replicates, trace=lambda *_: None) for run in study(changes).runs()]
    return zip(together, alone, strict=True)


def check(changes, replicates):
    for together, alone in shared_and_alone(changes, replicates):
        assert together.arrays.keys() == alone.arrays.keys()
        for name, values in alone.arrays.items():
            np.testing.assert_allclose(together.arrays[name], values, 1e-7, 1e-7, err_msg=name)
        assert (together.warnings.keys(), together.failures) == (alone.warnings.keys(), alone.failures)
