"""Where each component is tried, with the values and the company that its keys need."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mse_core.discovery.registry import installed
from tests.plugins.test_super_individual import MODEL
from tests.support import FISH, STOCK, document


class Key(NamedTuple):
    #: By default a value near the one that it has.
    value: Any = None
    #: Other changes without which it has no effect. `~` stands for the table that it is in.
    company: dict = {}  # noqa: RUF012
    #: Whether it is warned of without them.
    idle_alone: bool = False
    expected: str = "differs"


def needs(company, value=None):
    return Key(value, company, True)


def idle(value=None):
    return Key(value, expected="warned")


def refused(value=None):
    return Key(value, expected="refused")


@dataclass
class Site:
    place: str
    base: dict
    keys: dict = field(default_factory=dict)
    #: Keys that hold other tables, which have sites of their own.
    tables: tuple = ()
    scored: bool = False

    def change(self, table, key, value):
        listed, _, position = self.place.removesuffix("]").rpartition("[")
        if not listed:
            return document({f"{self.place}.{key}": value}, table)
        rows = table
        for part in listed.split("."):
            rows = rows[part]
        return document(
            {listed: [row | {key: value} if at == int(position) else row for at, row in enumerate(rows)]}, table
        )


RULE, STREAM, MODEL_AT = "algorithms.rule", "observations.s", "operating_model"
PAST = {"years": 12, "f": [0.1, 0.2, 0.3, 0.5, 0.6, 0.5, 0.4, 0.3, 0.3, 0.2, 0.35, 0.3]}
LIVELY = STOCK | {
    "history": PAST,
    "length": [20, 30, 40, 50, 55, 60],
    "recruitment": STOCK["recruitment"] | {"sigma": 0.4},
}
BASE = {"years": 8, FISH: LIVELY}
TWO = {f"{MODEL_AT}.stocks.other": LIVELY}
SPLIT = TWO | {
    f"{MODEL_AT}.areas": {
        "a": {"stocks": {"fish": 0.8, "other": 0.3}, "unit": "fish", "fishing": 0.3},
        "b": {"stocks": {"fish": 0.2, "other": 0.7}, "unit": "fish"},
    }
}
LANDED = {f"{FISH}.landed": [0, 0.3, 0.8, 1, 1, 1]}
DRIVERS = {"drivers": {"x": {"mean": 0.5, "trend": 0.3}, "y": {"mean": 1, "trend": -0.2}}}
LINK = {"type": "log_linear", "driver": "x", "slope": 0.2}
SITES: dict[str, Site] = {}

# Harvest algorithms

INDEX, CATCH = {"type": "biomass_index", "cv": 0.3}, {"type": "reported_catch", "cv": 0.1}
ESTIMATE = {"type": "stock_estimate", "cv": 0.3}
BY_AGE = {"c": {"type": "catch_at_age", "cv": 0.1}, "w": {"type": "weight_at_age", "cv": 0.1}}
INDICATOR = {"type": "indicator", "of": "biomass", "poor": 0.8, "good": 0.9, "cv": 0.3}


def second(name, stream):
    """A key that chooses between streams."""
    return Key("second", {"observations.second": stream, f"~.{name}": "s" if name == "data" else name[0]})


TIGHT = {"~.max_increase": 0.01, "~.max_decrease": 0.01}
ANY_RULE = {
    "max_increase": Key(0.0, {"~.initial_tac": 1}),
    "max_decrease": Key(0.001, {"~.initial_tac": 400}),
    "min_tac": 450,
    "max_tac": 1,
    "initial_tac": Key(33, TIGHT),
    "history_tacs": Key([33], TIGHT),
    "set_tacs": [33],
    "after_failed_fit": idle(),
    "as_tac": refused({}),
    "cascade": needs(SPLIT | {"observations.s": INDEX}),
    "cascade_surveys": needs(SPLIT | {"observations.s": INDEX, "~.cascade": True}),
    "by_unit": {"fish": {"max_tac": 1}},
}
CONSTANT = {
    "interval": idle(),
    "management_lag": idle(),
    "initial_tac": needs(TIGHT, 33),
    "history_tacs": needs(TIGHT, [33]),
}
NO_TAC = {"cascade": refused(), "cascade_surveys": idle()}
ON_INDEX = {"data": second("data", INDEX)}
SAW_NOTHING = {"observations.s.history": {"first_year": 1990, "values": [0]}}
ZERO = {"~.history_tacs": [200, 0]}
SCALING = ON_INDEX | {
    "count": needs({"observations.s.every": 2}),
    "reopen_share": Key(None, ZERO),
    "max_increase": Key(0.0, {"observations.s.bias_trend": 0.9}),
    "max_decrease": Key(0.001, {"observations.s.bias_trend": -0.1}),
}
LOOSE = {"max_increase": 4, "max_decrease": 1.0}
SAFEGUARDED = {"index_loss": 5000, "trigger_multiplier": 3.0}
GUARDED_TREND = SCALING | SAFEGUARDED | {"max_decrease": Key(0.001, {"~.index_loss": 1})}
UNSURE = {
    "observations": {"c": CATCH, "s": INDEX | {"cv": 1.0, "catchability": 0.1}},
    f"{FISH}.history": {"years": 4, "f": 0.03},
}
FORECAST = {
    "recruitment_years": 2,
    "recruitment_forecast": Key(
        "r2",
        {f"observations.{r}": {"type": "recruitment_forecast", "cv": 0.5} for r in ("r1", "r2")}
        | {"~.recruitment_forecast": "r1"},
    ),
}
ASSESSED = FORECAST | {
    "after_failed_fit": needs(UNSURE | {"~.assessment.type": "production_model"}),
    "cascade": needs(SPLIT | {"observations.i": INDEX}),
    "cascade_surveys": needs(SPLIT | {"observations.i": INDEX, "~.cascade": True}),
}
BY_SSB = ASSESSED | {
    "limits_lapse": needs(TIGHT),
    **{
        key: Key(ANY_RULE[key].value, ANY_RULE[key].company | {"~.limits_lapse": False})
        for key in ("max_increase", "max_decrease", "initial_tac", "history_tacs")
    },
}
FLAT = {f"{FISH}.weight": [1.0] * 6, f"{FISH}.selectivity": [0, 0, 0.2, 1, 1, 1]}
ROWS = [{"change": 0.2, "when": {"s": ["good"]}}, {"change": -0.2, "when": {"s": ["poor"]}}]
CLOSES = {"~.history_tacs": [200, 0]}
ASKED = {"observations.s.on_request": True}
F01 = {"f01": 0.1, "oldest_age": 12, "older_weights": Key([5.0, 8.0], {"~.oldest_age": 8})}
PLAN = {"type": "rebuilding", "targets": {"fish": {"ssb": 1500, "max_f": 1.0}}, "horizon": 4, "starts": 1}
STABLE = {"type": "stable_quota", "draws": 12, "uncertainty": {"streams": {"s": {"cv": 0.3}}}}
ALGORITHMS = {
    "constant_f": ({"f": 0.3}, {}, CONSTANT | NO_TAC | {"as_tac": Key({}, {"observations.e": ESTIMATE})}),
    "constant_effort": ({"effort": 0.3}, {}, CONSTANT | NO_TAC),
    "constant_catch": ({"catch": 150}, {}, CONSTANT | {"management_lag": idle()}),
    "harvest_rate": ({"rate": 0.15, "trigger": 1500}, {"s": INDEX}, ON_INDEX | {"limits_lapse": needs(TIGHT)}),
    "two_over_three": ({}, {"s": INDEX}, SCALING | {"upper": 1.05, "buffer": needs({"~.apply_buffer": True})}),
    "rb": (LOOSE, {"s": INDEX}, GUARDED_TREND),
    "rfb": (
        LOOSE | {"lc": 20, "linf": 70, "k": 0.25},
        {"s": INDEX, "l": {"type": "length_sample"}},
        GUARDED_TREND | {"lengths": second("lengths", {"type": "length_sample"}), "multiplier": 0.5, "lc": 30.0},
    ),
    "chr": (LOOSE | {"harvest_rate": 0.3}, {"s": INDEX}, ON_INDEX | SAFEGUARDED),
    "index_slope": ({}, {"s": INDEX}, SCALING),
    "index_target": ({"target": 1700}, {"s": INDEX}, SCALING | {"upper": 1.01}),
    "cpue_buffer": (
        {"target": 0.7},
        {"s": INDEX},
        {key: SCALING[key] for key in ("reopen_share", "max_increase")}
        | {
            "indices": Key({"s": 1}, {"observations.second": INDEX}),
            "reference_years": [1990, 1992],
            "reference_catch": 100,
            "max_decrease": Key(0.001, {"~.target": 2}),
            "limits_lapse": needs(TIGHT | {"~.target": 5}),
        },
    ),
    "indicator_rule": (
        {"rows": ROWS},
        {"s": INDICATOR, "c": CATCH},
        {
            "reopen_share": Key(None, CLOSES),
            "reopen_tac": Key(7, CLOSES),
            "catch": "c",
            "max_increase": 0.0,
            "cascade": ASSESSED["cascade"],
            "cascade_surveys": ASSESSED["cascade_surveys"],
        },
    ),
    "cla": (
        {"protection_level": 0.2},
        {"s": INDEX | {"every": 4}, "c": CATCH},
        ON_INDEX
        | {
            "catch": second("catch", CATCH),
            "productivity_prior": [0.0, 0.1],
            "depletion_prior": [0.2, 1.0],
            "bias_prior": [0.0, 1.2],
            "cycle": 2,
            "interval": 3,
            "phase_out_after": 1,
            "phase_out_rate": Key(None, {"~.phase_out_after": 1}),
            "survey_after": needs(ASKED, 2),
            "survey_after_if_closed": needs(ASKED | {"~.slope": 0}, 2),
            "catchability": {"s": {"log_sd": 0.5}},
            "zeros": Key(None, SAW_NOTHING | {"~.one_sighting": 5000}),
            "one_sighting": Key(500, SAW_NOTHING | {"~.zeros": "poisson", "~.one_sighting": 5000}, True),
            "after_failed_fit": Key(
                None, {f"{FISH}.history": {"years": 300, "f": 0.2}, "~.productivity_prior": [0.3, 0.35], "years": 2}
            ),
        },
    ),
    "nmp": (
        {"protection_level": 0.1},
        {"s": INDEX, "c": CATCH},
        ON_INDEX
        | {
            "catch": second("catch", CATCH),
            "assumed_msy_rate": Key(None, {"~.estimates_for_rate": 15}),
            "estimates_for_rate": 15,
            "msy_rate_bounds": [0.06, 0.2],
            "after_failed_fit": Key(None, UNSURE),
        },
    ),
    "compromise": ({"lambda": 0.5}, {"s": ESTIMATE}, ASSESSED | {"no_maximum": Key(None, FLAT)}),
    "ices_advice_rule": ({"f_target": 0.3, "trigger": 1300}, {"s": ESTIMATE}, BY_SSB),
    "hockey_stick_rule": (
        {"f_target": 0.3},
        {"s": ESTIMATE},
        BY_SSB
        | {"unfished_ssb": 2000, "spr_target": Key(None, {"~": {"type": "hockey_stick_rule", "spr_target": 0.4}})},
    ),
    "fifty_percent": ({}, {"s": ESTIMATE}, ASSESSED | F01),
    "stable_quota": (
        STABLE,
        {"s": ESTIMATE},
        ASSESSED
        | {
            key: Key(value, {"~.uncertainty.recruitment": "mean"}, True)
            for key, value in (("recruitment", None), ("recruitment_years", 2))
        }
        | {"reset_risk": 0.25},
    ),
    "rebuilding": (
        PLAN,
        {"s": ESTIMATE},
        ASSESSED
        | {
            "objective": Key(None, {"~.strategy": "flexible", "~.targets.fish.price": [0, 0, 0, 1, 2, 5]}),
            "discount_rate": Key(None, {"~.strategy": "flexible"}),
            "fallback_share": Key(None, {"~.targets.fish.ssb": 9000}),
            "by_unit": refused({"fish": {"max_tac": 1}}),
            "starts": Key(6, {"~.strategy": "flexible"}),
            "curves": {"fish": {"type": "constant", "mean": 500}},
            "probability": Key(0.9, {"~.estimate_cv": 0.2}),
            "estimate_cv": needs({"~.probability": 0.9}, 0.1),
            "estimate_autocorrelation": needs({"~.probability": 0.9, "~.estimate_cv": 0.2}, 0.8),
            "implementation_cv": needs({"~.probability": 0.9}, 0.5),
            "bycatch_factor": idle(0.5),
        },
    ),
}
for name, (table, streams, keys) in ALGORITHMS.items():
    base = BASE | {"observations": streams, RULE: table | {"type": name}}
    tables = (
        "assessment",
        "rows",
        "uncertainty",
        "targets",
        "fisheries",
        "areas",
        *["objective"] * (name == "stable_quota"),
    )
    SITES[name] = Site(RULE, base, ANY_RULE | keys, tables)


def within(name, place, changes, keys, tables=()):
    return Site(f"{SITES[name].place}.{place}", SITES[name].base | changes, keys, tables)


AS_TAC = {"observations.s": ESTIMATE, f"{RULE}.as_tac": {}}
SITES["as_tac"] = within("constant_f", "as_tac", AS_TAC, FORECAST, ("assessment",))
SITES["row"] = within("indicator_rule", "rows[0]", {}, {"when": {"s": ["fair"]}})
SITES["catchability"] = within("cla", "catchability.s", {f"{RULE}.catchability.s.log_sd": 0.5}, {})
SITES["uncertainty"] = within("stable_quota", "uncertainty", {}, {"natural_mortality": [0.1, 0.4]}, ("streams",))
SITES["spread"] = within("stable_quota", "uncertainty.streams.s", {}, {"distribution": "normal", "shared": False})
SITES["objective"] = within(
    "stable_quota",
    "objective",
    {f"{RULE}.objective.type": "f01"},
    {
        **F01,
        "type": "fmax",
        "share": Key(None, {"~": {"type": "f_spr", "share": 0.4}}),
        "f": Key(None, {"~": {"type": "fixed_f", "f": 0.4}}),
        "change": Key(None, {"~": {"type": "relative_f", "change": 0.4}}),
    },
)
FLEXIBLE, MONEY = {f"{RULE}.strategy": "flexible"}, {f"{RULE}.objective": "revenue", f"{RULE}.strategy": "flexible"}
SITES["target"] = within(
    "rebuilding",
    "targets.fish",
    {},
    {
        "biomass": Key(None, {"~": {"biomass": 2500}}),
        "year": 2002,
        "max_f": 0.05,
        "probability": Key(0.9, {f"{RULE}.estimate_cv": 0.2}),
        "max_juvenile_f": 0.01,
        "juvenile_ages": needs({"~.max_juvenile_f": 0.01}, [1, 1]),
        "price_by_year": needs(MONEY, [5, 1, 5, 1]),
        "penalty": needs({f"{RULE}.form": "penalty"}, 0.1),
        "smoothing": Key(0.1, FLEXIBLE),
        "steady_catch": needs({"~.smoothing": 0.1}, 50),
        "price": needs(MONEY, [0, 0, 0, 1, 2, 5]),
        "price_halving": needs(MONEY, 100),
    },
)
FISHERY = {f"{RULE}.fisheries.a.bycatch.fish": 1}
GROUNDS = {f"{RULE}.areas": {"x": {"stocks": {"fish": 0.5}}}}
CAPPED = {f"{RULE}.fisheries.a.max_f": 0.1}
PROFIT = {f"{RULE}.objective": "profit"}
SITES["fishery"] = within(
    "rebuilding",
    "fisheries.a",
    FISHERY,
    {
        "bycatch": Key({"fish": 0.5}, CAPPED),
        "area": Key("x", GROUNDS | CAPPED),
        "min_f": 0.6,
        "max_f": 0.05,
        "closed": [2001],
        "catchability": needs(PROFIT | {"~.cost": 900}),
        "cost": needs(PROFIT, 900),
    },
)
SITES["ground"] = within(
    "rebuilding", "areas.x", FISHERY | GROUNDS | CAPPED | {f"{RULE}.fisheries.a.area": "x"}, {"stocks": {"fish": 0.2}}
)

# Assessments

SEQUENTIAL = {
    "catch": second("catch", BY_AGE["c"]),
    "weights": second("weights", BY_AGE["w"]),
    "years": 6,
    "natural_mortality": 0.15,
    **{
        key: needs({"~.plus_method": "from_catch"}, value)
        for key, value in (("oldest_ages", [3, 3]), ("oldest_f", 0.5), ("oldest_ratio", 2), ("oldest_weighted", True))
    },
}
AT_AGE, EFFORT = {"type": "index_at_age", "cv": 0.2}, {"type": "effort", "cv": 0.2}
ASSESSMENTS = {
    "shortcut": ({"s": ESTIMATE}, {"data": second("data", ESTIMATE)}),
    "production_model": (
        {"s": INDEX, "c": CATCH},
        {
            "catch": second("catch", CATCH),
            "indices": Key(["s"], {"observations.second": INDEX}),
            "least_observations": 14,
            "r_bounds": [0.9, 1.0],
            "r_prior": [0.3, 0.1],
        },
    ),
    "vpa": (
        BY_AGE | {"e": EFFORT},
        SEQUENTIAL | {"effort": second("effort", EFFORT), "tuning_years": 5, "terminal_f": 0.4},
    ),
    "adapt": (
        BY_AGE | {"s": AT_AGE},
        SEQUENTIAL
        | {
            "indices": Key(["s"], {"observations.second": AT_AGE}),
            "index_weights": needs({"observations.second": AT_AGE}, {"s": 0.3}),
            "weighted_catchability": idle(),
            "survivor_ages": [3, 4],
            "terminal_method": needs({"~.plus_method": "from_catch"}),
            "terminal_selectivity": Key([1.0] * 6, {"~.survivor_ages": [3, 4]}),
            "start_f": 5.0,
        },
    ),
    "sam": (
        BY_AGE | {"s": AT_AGE},
        {
            "catch": second("catch", BY_AGE["c"]),
            "weights": second("weights", BY_AGE["w"]),
            "indices": Key(["s"], {"observations.second": AT_AGE}),
            "config": {"corFlag": 0},
            "fixed": {"logSdLogN_1": -1.0},
            "observation_weights": {"s": {"first_year": 1995, "values": [4.0]}},
            "least_sd": 0.2,
            "after_collapse": Key(None, {"~.least_sd": 0.2}),
        },
    ),
}
for name, (streams, keys) in ASSESSMENTS.items():
    SITES[name] = within(
        "ices_advice_rule", "assessment", {"observations": streams, f"{RULE}.assessment.type": name}, keys
    )

# Observation models, read by a rule that follows all that it is told

NOISE = {"~.cv": 0.2}
ANY_STREAM = {
    "first_year": 1995,
    "last_year": 2003,
    "units": Key(["fish"], TWO),
    "distribution": needs(NOISE),
    "autocorrelation": needs(NOISE),
    "reported_cv": 0.5,
    "natural_mortality": 0.15,
}
SCALAR, VECTOR = ({"history": {"first_year": 1990, "values": [row]}} for row in (1, [1.0] * 6))
PLACED = {
    "season": needs({f"{MODEL_AT}.seasons": 2}, 2),
    "area": needs({f"{FISH}.areas": {"a": {}, "b": {}}}, "a"),
    "selectivity": [1, 1, 0, 0, 0, 0],
    "weight": needs({"~.selectivity": 1}, 2.0),
}
CARRIED = {
    "seasons": needs({f"{MODEL_AT}.seasons": 2}, [1, 2]),
    "last_residual": needs({"~.autocorrelation": 0.99} | NOISE, 1),
}
AGE_ERRORS = {"age_correlation": needs(NOISE), "unbiased": needs(NOISE)}
STREAMS = {
    "biomass_index": SCALAR | PLACED | CARRIED | {"absolute": False},
    "cpue": SCALAR
    | PLACED
    | CARRIED
    | {"fleet": Key("fish", {f"{FISH}.landed": 0.5})}
    | {"when_closed": Key(None, {f"{FISH}.history.f": [0.0] + [0.2] * 11})},
    "sightings_survey": {"history": {"first_year": 1990, "values": [1000]}, "first_year": 1990},
    "index_at_age": VECTOR | AGE_ERRORS | PLACED | {"plus_group": 4},
    "recruitment_forecast": SCALAR,
    "reported_catch": SCALAR | {"of": needs(LANDED)},
    "catch_at_age": VECTOR | AGE_ERRORS | {"sample_size": 30},
    "effort": {"history": {"first_year": 1990, "values": [[1]]}},
    "length_sample": {"history": refused({"first_year": 1990, "values": [[1]]})},
    "weight_at_age": VECTOR,
    "stock_estimate": {
        "history": refused(VECTOR["history"]),
        "on_request": refused(),
        "distribution": refused(),
        "selectivity": "recent",
        "reference_points": Key(None, {"~.natural_mortality": 0.15}),
    },
    "indicator": SCALAR
    | {
        "of": "mean_length",
        "good": 1.1,
        "bias_trend": -0.3,
        "reference": 1000,
        "link": Key(LINK | {"slope": -0.2}, DRIVERS | {"~.of": "recruitment"}),
        "distribution": needs({"~.cv": 0.5}),
        "when_closed": needs({"~.of": "mean_length", f"{FISH}.history.f": [0.2, 0.0] * 6}),
    },
}
for name, keys in STREAMS.items():
    table = INDICATOR | {"cv": 0.0} if name == "indicator" else {"type": name}
    SITES[name] = Site(STREAM, BASE | {STREAM: table, RULE: {"type": "follows_all"}}, ANY_STREAM | keys)
SITES["real_data"] = within("biomass_index", "history", {f"{STREAM}.history": SCALAR["history"]}, {"values": [2]})

# Implementation models

RATE = {STREAM: INDEX, RULE: {"type": "harvest_rate", "rate": 0.15, "trigger": 1500}}
INDIVIDUALS = {"years": 4, MODEL_AT: MODEL | {"ages": 8, "ssb_limit": 400, "recruitment": STOCK["recruitment"]}}
SITES["quota"] = Site(
    "implementation",
    BASE | RATE | {"implementation.type": "quota"},
    {
        "autocorrelation": needs(NOISE),
        "max_f": 0.1,
        "behaviour": needs({"~.banking": 0.1, "~.borrowing": 0.1}),
        "suspend_below_trigger": needs({"~.banking": 0.1}),
    },
)
SITES["seasonal_quota"] = Site(
    "implementation",
    INDIVIDUALS | RATE | {"implementation.type": "seasonal_quota"},
    {"autocorrelation": needs(NOISE), "shares": [0.7, 0.1, 0.1, 0.1], "ceiling_f": 0.05},
)

# Operating models

FLEETS = TWO | {
    f"{MODEL_AT}.fleets": {
        name: {"catchability": {"fish": q, "other": 1.2 - q}} for name, q in (("a", 1.0), ("b", 0.4))
    }
}
QUOTAS = {RULE: {"type": "constant_catch", "catch": 100, "by_unit": {"other": {"catch": 250}}}}
LABELS = {"biomass_unit": "kt", "numbers_unit": "millions", "stock": "cod"}
EFFORT_RULE = {RULE: {"type": "constant_effort", "effort": 0.3}}
SAMPLED = {STREAM: {"type": "length_sample"}, RULE: {"type": "follows_all"}}
SEASONS = {f"{MODEL_AT}.seasons": 2}
BAYS = {f"{FISH}.areas": {"a": {"moves_to": {"b": 0.2}}, "b": {"fishing": 0.3}}}
SIZED = {f"{MODEL_AT}.fleets.a": {"catchability": {"fish": 1}, "minimum_size": {"fish": 35}}}
NO_NUMBERS = {key: value for key, value in STOCK.items() if key != "numbers"}
SITES["age_structured"] = Site(
    MODEL_AT,
    BASE,
    LABELS
    | {
        "recent_shares": needs(FLEETS | QUOTAS, 2),
        "stop": needs(FLEETS | QUOTAS),
        "seasons": Key(None, {f"{FISH}.catch_equation": "pope"}),
    },
    ("stocks", "fleets", "areas"),
)
SITES["stock"] = within(
    "age_structured",
    "stocks.fish",
    {},
    {
        "plus_group": False,
        "initial_f": Key(None, {"~": NO_NUMBERS | {"initial_f": 0.3}}),
        "catch_weight": 1.0,
        "length": needs(SAMPLED),
        "length_cv": needs(SAMPLED),
        "fbar_ages": [1, 3],
        "catchability": needs(EFFORT_RULE),
        "landed": 0.5,
        "landings_weight": 0.05,
        "tac_on": needs(LANDED),
        "msy_of": needs(LANDED),
        "f_before_spawning": 0.5,
        "m_before_spawning": 0.5,
        "same_draws_as": Key("other", TWO),
        "past_ssb": needs({"~.recruitment.lag": 3}, [100, 100]),
        "predation": {"fish": 1e-4},
        "sexes": Key(None, {"~.sexes": 2, "~.maturity": {"female": 1, "male": 0}}, expected="refused"),
        "female_share": needs({"~.sexes": 2, "~.maturity": {"female": 1, "male": 0}}),
        "fecundity": 2.0,
        "length_power": needs(SIZED),
        "discard_mortality": needs(LANDED, 0.5),
        "tac_in": Key(None, {RULE: {"type": "constant_catch", "catch": 100}}),
        "spawning_season": needs(SEASONS),
        "recruitment_season": needs(SEASONS),
        "ssb_limit": 400,
        "first_recruits": needs({"~.assessed": {"numbers": [STOCK["numbers"]], "f": [[0.3] * 6]}}),
    },
    ("gear", "recruitment", "history", "assessed", "areas"),
)
SITES["stock_area"] = within(
    "stock", "areas.a", BAYS, {"moves_to": {"b": 0.5}, "recruitment_season": needs(SEASONS, 2)}
)
GEARED = {key: value for key, value in LIVELY.items() if key != "selectivity"}
MESH = {"~": {"mesh_size": 10, "selection_factor": 3, "selection_range": 8}}
SITES["gear"] = within(
    "stock", "gear", {FISH: GEARED | {"gear": {"s1": 6, "s2": 0.2}}}, {key: Key(None, MESH) for key in MESH["~"]}
)
SITES["history"] = within(
    "stock",
    "history",
    {f"{FISH}.history.f": 0.3},
    {"catch": Key(None, {"~": {"years": 5, "catch": 100}}), "recruits": [300]},
    ("by_fleet",),
)
SITES["fleet_history"] = within(
    "history",
    "by_fleet.a",
    SIZED | {f"{FISH}.history": {"years": 1, "by_fleet": {"a": {"catch": [100]}}}},
    {"f": Key([0.2], {"~": {"f": [0.5]}}), "catch": [200]},
)
YEAR = {key: [[0.5] * 6] for key in ("numbers", "f", "weight", "catch_weight", "maturity", "natural_mortality")}
YEAR |= {key: [[0.5] * 6] for key in ("f_before_spawning", "m_before_spawning")} | {"last_catch": 50}
YEAR["covariance"] = [[0.1] * 12] * 12
YEAR["last_residual"] = Key(None, {f"{FISH}.recruitment.autocorrelation": 0.5})
YEAR |= {"landed": [[0.5] * 6], "landings_weight": [[0.05] * 6]}
ASSESSED_YEAR = {f"{FISH}.assessed": {"numbers": [STOCK["numbers"]], "f": [[0.3] * 6]}}
SITES["assessed"] = within(
    "stock",
    "assessed",
    ASSESSED_YEAR | {STREAM: ESTIMATE, "observations.c": CATCH, RULE: {"type": "follows_all"}},
    YEAR,
)
SITES["fleet"] = within(
    "age_structured",
    "fleets.a",
    FLEETS | {f"{MODEL_AT}.stop": "target", f"{RULE}.by_unit.other.f": 0.4, "detail": ["fleet"]},
    {
        "catchability": {"fish": 1, "other": 0.7},
        "selectivity": {"fish": 1},
        "target": "other",
        "effort": Key(None, {f"{MODEL_AT}.stop": "first"}),
        **{key: {"fish": 0.05} for key in ("retention", "catch_weight", "landings_weight")},
        **{key: {"fish": {"l50": 30, "l95": 40}} for key in ("length_selectivity", "length_retention")},
        "minimum_size": {"fish": 35},
        "discard_mortality": needs(LANDED, {"fish": 0.5}),
        "seasons": needs(SEASONS, [2, 0]),
        "areas": needs(BAYS, ["a"]),
        "share": refused({"fish": 0.5}),  # the shares of all fleets must change together
    },
)
BY_LENGTH = {f"{MODEL_AT}.fleets.a.length_selectivity.fish": {"l50": 30, "l95": 40}}
LINES = {"~": {"lengths": [20, 50], "values": [0, 1]}}
SITES["length_curve"] = within(
    "fleet", "length_selectivity.fish", BY_LENGTH, {"lengths": Key([30, 50], LINES), "values": Key([0.5, 1], LINES)}
)
SITES["area"] = within(
    "age_structured",
    "areas.a",
    SPLIT,
    # The shares of a stock must add up, so one area's can change only within the tolerance of that.
    dict.fromkeys(("stocks", "final_stocks"), {"fish": 0.8 - 9e-7, "other": 0.3}) | {"unit": "own"},  # noqa: RUF024
)
PRODUCTION = {"type": "surplus_production", "r": 0.5, "capacity": 3000, "ssb_limit": 500}
PRODUCING = LABELS | {"autocorrelation": needs({"~.sigma": 0.2}), "catchability": needs(EFFORT_RULE)}
SITES["surplus_production"] = Site(MODEL_AT, {MODEL_AT: PRODUCTION}, PRODUCING, ("history",))
SITES["production_stock"] = Site(FISH, {FISH: PRODUCTION}, PRODUCING, ("history",))
DIE_OFFS = {"~.die_off_chance": 0.5}
SITES["baleen_whale"] = Site(
    MODEL_AT,
    {MODEL_AT: {"type": "baleen_whale", "depletion": 0.5}, f"{RULE}.f": 0.01},
    {"die_off_share": needs(DIE_OFFS), "die_off_relief": needs(DIE_OFFS)},
    ("stocks", "areas"),
)
SITES["whale_stock"] = within("baleen_whale", "stocks.whales", {}, {"depletion": 0.3, "msy_rate": 0.04})
SITES["super_individual"] = Site(
    MODEL_AT,
    INDIVIDUALS,
    LABELS | {"variation": {"k": 0.2}, "length_classes": Key(None, {"detail": ["length"]})},
    ("recruitment", "priming"),
)
SITES["priming"] = within("super_individual", "priming", {}, {"years": 3, "multipliers": {"k": 0.8}})

# Stock-recruit functions, parameters that vary, links and drivers

CURVE, NOISY = f"{FISH}.recruitment", {"~.sigma": 0.4}
ANY_CURVE = {
    "lag": 2,
    "autocorrelation": needs(NOISY),
    "bias_correct": needs(NOISY),
    "cut_off": needs(NOISY, 0.5),
    "last_deviation": needs({"~.autocorrelation": 0.5}, 0.5),
    "covariates": Key({"x": 0.2}, DRIVERS),
}
CURVES = {
    "beverton_holt": {"a": 1200, "b": 300},
    "ricker": {"a": 2, "b": 0.0007},
    "hockey_stick": {"plateau": 1000, "breakpoint": 2000},
    "constant": {"mean": 1000},
    "stock_synthesis": {"r0": 1000, "steepness": 0.7},
    "step": {"threshold": 1350, "below": 1400, "above": 600},
    "resampled": {"values": [800, 1200], "breakpoint": 2000},
    "bootstrap": {"models": ["beverton_holt"], "a": [1200], "b": [300]},
}
for name, table in CURVES.items():
    steep = {key: Key(None, {"~": {"type": name, "steepness": 0.8, "r0": 1000}}) for key in ("steepness", "r0")}
    lists = {"values": [700], "models": ["hockey_stick"], "sigmas": [0.4], "autocorrelations": needs(NOISY, [0.5])}
    lists["in_turn"] = Key(None, {"~": {"type": name, "models": ["ricker"] * 3, "a": [1, 2, 3], "b": [0.001] * 3}})
    lists |= {"a": [1000], "b": [400]} if name == "bootstrap" else {}
    lagless = {"lag": idle(2)} if name == "constant" else {}
    SITES[name] = Site(CURVE, {CURVE: table | {"type": name}}, ANY_CURVE | steep | lists | lagless)
SITES["stock_synthesis"].keys |= {"form": "ricker", "ssb0": 2000, "shape": Key(2, {"~.form": "shepherd", "~.shape": 1})}

VARIED = f"{FISH}.natural_mortality"
BASES = {
    base: Key([0.1, 0.4], {"~": {base: [0.2, 0.3]}}) for base in ("uniform", "choice", "resample", "by_year", "draws")
}
BASES["group"] = needs({"~": {"resample": [0.2, 0.3]}}, "fishery")
BASES["start"] = needs({"~": {"by_year": [0.2, 0.3]}}, 1999)
BASES |= {sex: Key(0.5, {f"{FISH}.sexes": 2, "~": {"female": 0.2, "male": 0.3}}) for sex in ("female", "male")}
BASES["by_season"] = Key([0.2, 0.6], SEASONS | {"~": {"by_season": [0.2, 0.3]}})
BASES["by_area"] = Key({"a": 0.2, "b": 0.6}, BAYS | {"~": {"by_area": {"a": 0.2, "b": 0.3}}})
SITES["varying"] = Site(VARIED, {VARIED: {"value": 0.3}}, BASES, ("trend", "step", "cycle", "link"))
SITES["trend"] = within(
    "varying", "trend", {f"{VARIED}.trend.factor": 1.5}, {"start": 2003, "end": 2005, "hold": needs({"~.end": 2005})}
)
SITES["lasting_step"] = within("varying", "step", {f"{VARIED}.step": {"year": 2003, "factor": 1.5}}, {"alternate": 2})
SITES["cycle"] = within("varying", "cycle", {f"{VARIED}.cycle": {"period": 5, "amplitude": 0.3}}, {})
LINKS = {
    "scaled_logistic": {"driver": "x", "midpoint": 1, "slope": 0.3, "low": 0.5},
    "asymmetric_bell": {"driver": "x", "optimum": 2, "width_below": 4, "width_above": 3},
    "threshold": {"driver": "x", "at": 2, "below": 0.5},
    "log_linear": {"driver": "x", "slope": 0.2},
    "product": {"of": [LINK]},
}
for name, table in LINKS.items():
    grows = INDIVIDUALS | DRIVERS | {f"{MODEL_AT}.k": {"value": 0.2, "link": table | {"type": name}}, "years": 9}
    keys = {
        "driver": "y",
        "state": Key("ssb", {"~.driver": None, "~.state": "biomass"}),
        "of": [LINK, LINK],
        "optimum_per_length": 0.02,
        "reference_length": needs({"~.optimum_per_length": 0.02}, 40),
    }
    SITES[name] = Site(f"{MODEL_AT}.k.link", grows, keys)
VALUES = {"~.values": [0.1 * year for year in range(20)]}
SITES["driver"] = Site(
    "drivers.x",
    DRIVERS | {f"{VARIED}.link": LINK},
    {"values": VALUES["~.values"], "first_year": needs(VALUES, 1998), "autocorrelation": needs({"~.sd": 0.5})},
    ("cycle", "shifts", "regimes"),
)
SITES["shift"] = within("driver", "shifts[0]", {"drivers.x.shifts": [{"year": 2003, "by": 1}]}, {})
SITES["regimes"] = within(
    "driver", "regimes", {"drivers.x.regimes": {"levels": [0, 1], "duration": 3}}, {"levels": [0, 2]}
)

# Measures

for name, kind in installed().components["measure"].items():
    if kind.__module__.startswith("mse_plugins"):
        base = (
            BASE
            | RATE
            | LANDED
            | {"measures": {"m": {"type": name}}, "periods.late": [2003, 2007], f"{FISH}.ssb_limit": 1}
        )
        base |= (
            {STREAM: ESTIMATE, RULE: {"type": "constant_f", "f": 0.3, "as_tac": {}}}
            if kind.details == ("assessment",)
            else {}
        )
        # The shortcut divides F by the error of its numbers, so only errors by age set the two apart.
        base |= {f"{STREAM}.age_cv": 0.3} if kind.details == ("assessment",) else {}
        keys = {"periods": ["late"], "limit": 5000, "limit_depletion": 0.9, "limit_msy": 3.0}
        SITES[f"measure_{name}"] = Site("measures.m", base, keys, scored=True)
