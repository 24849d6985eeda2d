"""Random stocks with any mix of sexes, seasons, areas and fleets, and a plain projection of them.

The projection shares no code with the model. Its arrays are (season, area, sex, age), for one replicate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

AGES, DRAWS, YEARS = 5, 2, 5


@dataclass
class Parameter:
    """How it is written in a study, and its values as (draw, season, area, sex, age)."""

    written: object
    values: np.ndarray


class RandomStock:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        maybe, pick = self.maybe, self.random.choice
        self.sexes, self.areas = int(pick([1, 2])), ["north", "south", "deep"][: pick([0, 2, 3])]
        lengths = self.random.uniform(1, 3, pick([1, 2, 3]))
        self.seasons = lengths / lengths.sum()
        self.shape = (len(self.seasons), max(len(self.areas), 1), self.sexes, AGES)
        self.drawn, self.pope, self.plus_group = maybe(), maybe(0.3), maybe(0.8)
        self.tac_in, self.tac_on = str(pick(["weight", "numbers"])), str(pick(["catch", "landings"]))
        self.lag, self.fbar_ages = int(pick([0, 1, 2])), [2, 4] if maybe() else None
        self.spawning_season = int(self.random.integers(len(self.seasons)))
        self.recruitment_season = int(self.random.integers(0 if self.lag else self.spawning_season, len(self.seasons)))
        self.spawning_time, self.female_share = float(pick([0, 0.4])), 0.4
        growing = np.arange(1, AGES + 1)
        self.numbers = self.parameter(500, 900, 1 / growing, whole=True)
        self.weight, self.m = self.parameter(0.8, 1.2, growing), self.parameter(0.15, 0.4)
        self.maturity = self.parameter(0.7, 1, np.array([0, 0.4, 0.8, 1, 1]))
        self.fecundity = self.parameter(0.5, 1, growing**1.5) if maybe() else None
        self.length = self.parameter(9, 11, 2 + growing)
        self.recruits = self.random.uniform(0.1, 1, self.shape[1])
        self.fishing = pick([1.0, 1.0, 0.5, 0.0], self.shape[1]) if self.areas else np.ones(1)
        self.fishing[0] = 1.0
        self.moves = {
            (source, to): self.parameter(0, 0.3)
            for source in range(len(self.areas))
            for to in range(len(self.areas))
            if source != to and maybe()
        }
        self.fleets = [self.fleet(first=not at) for at in range(pick([0, 1, 2, 3]))]
        self.own = {"selectivity": self.parameter(0.5, 1, np.minimum(growing / 3, 1))}
        if maybe():
            self.own |= {"landed": self.parameter(0.4, 1), "discard_mortality": self.parameter(0.1, 1)}
        self.advice = str(pick(["f", "tac", "allocated"] if self.fleets else ["f", "tac"]))
        quota = np.array([[fleet["in_quota"]] for fleet in self.fleets] or [[1]])
        self.shares = self.random.uniform(0.2, 1, (len(quota), len(self.seasons))) * quota
        self.shares /= self.shares.sum()

    def maybe(self, chance=0.5):
        return bool(self.random.random() < chance)

    def parameter(self, low, high, by_age=1.0, whole=False):
        """It is split by some of season, area and sex, and may be drawn. A `whole` one is split by area and sex."""
        split = [size > 1 and (axis > 0 if whole else self.maybe()) for axis, size in enumerate(self.shape[:3])]
        drawn = self.drawn and self.maybe()
        sizes = [size if own else 1 for size, own in zip(self.shape, split, strict=False)]
        values = self.random.uniform(low, high, (DRAWS if drawn else 1, *sizes, AGES)) * by_age

        def written(own, axis=0):
            if axis == 3:
                return {"draws": own.tolist()} if drawn else own[0].tolist()
            parts = [written(own[:, at], axis + 1) for at in range(own.shape[1])]
            if not split[axis]:
                return parts[0]
            by_area, by_sex = (dict(zip(names, parts, strict=False)) for names in (self.areas, ("female", "male")))
            return [{"by_season": parts}, {"by_area": by_area}, by_sex][axis]

        return Parameter(written(values), np.broadcast_to(values, (DRAWS, *self.shape)))

    def fleet(self, first):
        fleet = {"q": self.random.uniform(0.02, 0.1), "in_quota": first or self.maybe(0.7)}
        fleet["seasons"] = self.random.uniform(0.3, 2, len(self.seasons))
        fleet["areas"] = [0, *(at for at in range(1, len(self.areas)) if self.maybe())]
        fleet["selectivity"] = self.parameter(0.3, 1)
        fleet["catch_weight"] = self.parameter(1, 1.3, np.arange(1, AGES + 1))
        fleet["retention"], fleet["discard_mortality"] = self.parameter(0.5, 1), self.parameter(0, 1)
        fleet["l50"], fleet["minimum_size"] = (35.0 if self.maybe(0.3) else None), (38.0 if self.maybe(0.3) else None)
        return fleet

    def study(self, level):
        stock = {name: own.written for name, own in self.own.items()} | {
            "first_age": 1,
            "sexes": self.sexes,
            "plus_group": self.plus_group,
            "catch_equation": "pope" if self.pope else "baranov",
            "tac_in": self.tac_in,
            "tac_on": self.tac_on,
            "female_share": self.female_share,
            "spawning_season": self.spawning_season + 1,
            "recruitment_season": self.recruitment_season + 1,
            "spawning_time": self.spawning_time,
            "natural_mortality": self.m.written,
            "recruitment": {"type": "beverton_holt", "a": 2000, "b": 500, "lag": self.lag},
        }
        stock |= {
            name: own.written
            for name in ("numbers", "weight", "maturity", "fecundity", "length")
            if (own := getattr(self, name))
        }
        stock |= {"fbar_ages": self.fbar_ages} if self.fbar_ages else {}
        stock["areas"] = {
            name: {
                "recruits": float(self.recruits[at]),
                "fishing": float(self.fishing[at]),
                "moves_to": {self.areas[to]: own.written for (source, to), own in self.moves.items() if source == at},
            }
            for at, name in enumerate(self.areas)
        }
        fleets = {}
        for at, own in enumerate(self.fleets):
            table = {key: {"fish": value.written} for key, value in own.items() if isinstance(value, Parameter)}
            table |= {
                "catchability": {"fish": own["q"]},
                "in_quota": own["in_quota"],
                "seasons": own["seasons"].tolist(),
            }
            table |= {"areas": [self.areas[area] for area in own["areas"]]} if self.areas else {}
            table |= {"length_selectivity": {"fish": {"l50": own["l50"], "l95": 45.0}}} if own["l50"] else {}
            table |= {"minimum_size": {"fish": own["minimum_size"]}} if own["minimum_size"] else {}
            if self.advice == "allocated" and own["in_quota"]:
                table["share"] = {"fish": self.shares[at].tolist()}
            fleets[f"fleet_{at}"] = table
        rule = {"type": "constant_f", "f": level} if self.advice == "f" else {"type": "constant_catch", "catch": level}
        model = {
            "type": "age_structured",
            "seasons": self.seasons.tolist(),
            "stocks": {"fish": stock},
            "fleets": fleets,
        }
        return {"replicates": 3, "years": YEARS, "operating_model": model, "algorithms": {"rule": rule}}


def by_length(mean, l50, minimum):
    """The shares selected and kept at an age, and the weight of those kept over that of all that are selected."""
    edges = np.linspace(-5, 5, 101)
    edges = np.sort([*edges, np.clip(((minimum or 0) - mean) / (0.1 * mean), -5, 5)])
    share, length = np.diff(norm.cdf(edges)), mean * (1 + 0.1 * (edges[1:] + edges[:-1]) / 2)
    selected = share / (1 + 19 ** (-(length - l50) / (45 - l50))) if l50 else share
    kept = selected * (length >= (minimum or 0))
    heavier = (kept @ length**3 / kept.sum()) / (selected @ length**3 / selected.sum()) if kept.any() else 1.0
    return selected.sum() / share.sum(), kept.sum() / selected.sum(), heavier


class Projection:
    def __init__(self, stock, replicate):
        self.stock, self.draw = stock, replicate % DRAWS
        self.lengths = stock.seasons[:, None, None, None]
        self.gears = [self.gear(fleet) for fleet in stock.fleets] or [self.own_gear()]
        self.in_quota = np.array([fleet["in_quota"] for fleet in stock.fleets] or [True])
        self.usual = np.array(
            [fleet["q"] * fleet["seasons"] for fleet in stock.fleets] or [np.ones(len(stock.seasons))]
        )
        sexes = [stock.female_share, 1 - stock.female_share] if stock.sexes == 2 else [1.0]
        self.split = np.outer(stock.recruits / stock.recruits.sum(), sexes)

    def of(self, parameter):
        return parameter.values[self.draw]

    def own_gear(self):
        own, weight = {name: self.of(value) for name, value in self.stock.own.items()}, self.of(self.stock.weight)
        selectivity = own["selectivity"]
        if self.stock.fbar_ages:
            selectivity = selectivity / (selectivity[..., 1:4].mean(axis=(1, 2, 3)) @ self.stock.seasons)
        return self.yields(
            selectivity, self.stock.fishing, own.get("landed", 1.0), own.get("discard_mortality", 1.0), weight, weight
        )

    def gear(self, fleet):
        selected, kept, heavier = np.vectorize(lambda mean: by_length(mean, fleet["l50"], fleet["minimum_size"]))(
            self.of(self.stock.length)
        )
        where = self.stock.fishing * np.isin(np.arange(len(self.stock.fishing)), fleet["areas"])
        weight, dying = self.of(fleet["catch_weight"]), self.of(fleet["discard_mortality"])
        return self.yields(
            self.of(fleet["selectivity"]) * selected,
            where,
            self.of(fleet["retention"]) * kept,
            dying,
            weight,
            weight * heavier,
        )

    def yields(self, selectivity, where, kept, dying, weight, landed_weight):
        met = selectivity * where[:, None, None]
        gear = {"dead": met * (kept + dying * (1 - kept)), "landings": met * kept * landed_weight}
        gear["catch"] = gear["landings"] + met * dying * (weight - kept * landed_weight)
        in_numbers = {"catch": gear["dead"], "landings": met * kept}
        gear["tac"] = (in_numbers if self.stock.tac_in == "numbers" else gear)[self.stock.tac_on]
        by_season = gear["dead"][..., 1:4].mean(axis=(1, 2, 3)) if self.stock.fbar_ages else where.mean()
        return gear | {"level": by_season * self.stock.seasons}

    def move(self, numbers, season, last):
        after = numbers.copy()
        for (source, to), shares in self.stock.moves.items():
            if last or "by_season" in shares.written:
                flow = numbers[source] * self.of(shares)[season, source]
                flow[:, 0] *= season >= self.stock.recruitment_season
                after[source] -= flow
                after[to] += flow
        return after

    def season(self, numbers, season, f):
        """The survivors, the fish at spawning time, and each fleet's catch by the ways to count it."""
        time = np.full(AGES, self.stock.seasons[season])
        time[0] *= season >= self.stock.recruitment_season
        m, early = self.of(self.stock.m)[season] * time, self.stock.spawning_time
        fishing = sum(own * gear["dead"][season] for own, gear in zip(f, self.gears, strict=True)) * time
        if self.stock.pope:
            mean = numbers * np.exp(-m / 2)
            left, spawners = mean * (1 - fishing) * np.exp(-m / 2), numbers * (1 - early * fishing) * np.exp(-early * m)
        else:
            z = np.maximum(m + fishing, 1e-300)
            mean, left, spawners = numbers * -np.expm1(-z) / z, numbers * np.exp(-z), numbers * np.exp(-early * z)
        caught = {
            name: np.array(
                [(own * gear[name][season] * mean * time).sum() for own, gear in zip(f, self.gears, strict=True)]
            )
            for name in ("catch", "landings", "tac")
        }
        return left, spawners, caught

    def year(self, numbers, f, tac=None):
        """`f` is (fleet, season). With a TAC, each fleet in the quota finds the F that takes its share."""
        stock, f, out = self.stock, f.copy(), dict.fromkeys(("catch", "landings", "tac"), 0.0)
        for season in range(len(stock.seasons)):
            for _ in range(300 if tac else 0):
                taken = self.season(numbers, season, f[:, season])[2]["tac"]
                step = np.where(self.in_quota, tac * stock.shares[:, season] / taken, 1.0)
                f[:, season] *= step
                if np.abs(step - 1).max() < 1e-14:
                    break
            numbers, spawners, caught = self.season(numbers, season, f[:, season])
            if season == stock.spawning_season:
                each = self.of(stock.maturity) * self.of(stock.fecundity or stock.weight)
                out["ssb"] = (spawners * each[season]).sum()
            for name, by_fleet in caught.items():
                out[name] += by_fleet[self.in_quota].sum() if name == "tac" else by_fleet.sum()
            numbers = numbers if season == len(stock.seasons) - 1 else self.move(numbers, season, False)
        older = np.concatenate([0 * numbers[..., :1], numbers[..., :-1]], axis=-1)
        older[..., -1] += numbers[..., -1] * stock.plus_group
        return out | {"fishing_mortality": self.level(f), "next": self.move(older, len(stock.seasons) - 1, True)}

    def level(self, f):
        return sum(own @ gear["level"] for own, gear in zip(f, self.gears, strict=True))

    def efforts(self, scale):
        return self.usual * np.where(self.in_quota, scale, 1.0)[:, None]

    def managed(self, numbers, level):
        if self.stock.advice == "allocated":
            return self.year(numbers, self.usual, level)
        wanted = "tac" if self.stock.advice == "tac" else "fishing_mortality"
        if self.year(numbers, self.efforts(0.0))[wanted] >= level:
            return self.year(numbers, self.efforts(0.0))
        most = 0.9 / (self.usual[self.in_quota].sum(axis=0).max() * 2) if self.stock.pope else 200
        scale = brentq(
            lambda x: self.year(numbers, self.efforts(x))[wanted] - level, 0, 4 * most, xtol=1e-15, rtol=1e-15
        )
        return self.year(numbers, self.efforts(scale))

    def run(self, level):
        stock, numbers, years = self.stock, self.of(self.stock.numbers)[0].copy(), []
        for year in range(YEARS):
            for _ in range(12 if year and not stock.lag else 1):  # recruits without a lag may be fished before spawning
                if year:
                    ssb = years[max(year - stock.lag, 0)]["ssb"] if stock.lag else self.managed(numbers, level)["ssb"]
                    numbers[..., 0] = self.split * 2000 * ssb / (500 + ssb)
            present = numbers * ((np.arange(AGES) > 0) | (stock.recruitment_season == 0))
            counted = {"recruitment": numbers[..., 0].sum(), "biomass": (present * self.of(stock.weight)[0]).sum()}
            years.append(self.managed(numbers, level) | counted)
            numbers = years[-1].pop("next")
            numbers[..., 0] = self.split * 1000
        return {name: [year[name] for year in years] for name in years[0]}
