"""What each fleet kills and lands, from its selectivity, retention and weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, added, dense, ratio
from mse_plugins.operating.age_structured.rows import Rows, in_season
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleet_settings import BY_AGE, Fishing, stacked
from mse_plugins.operating.fishery.lengths import size_effect
from mse_plugins.operating.fishery.schedule import Gears, Yield


class Gear(NamedTuple):
    """One fleet on a stock. Arrays are (season or 1, row, replicate or 1)."""

    selectivity: Floats
    #: The mean weight of all that it catches, and of what it lands.
    catch_weight: Floats
    landings_weight: Floats | None = None
    #: Without these, all is landed, and all discards die.
    retention: Floats | None = None
    discard_mortality: Floats | None = None


def gear_of(
    fishing: Fishing, usual: Gear, stock: AgeStock, rows: Rows, length: Floats | None, year: int | None
) -> Gear:
    """A fleet's gear. What it does not state is the stock's `usual`."""
    fleet, name, block = fishing
    stated = {
        key: rows.spread(given, block, f"{key}.{name}", year)
        for key in BY_AGE
        if (given := getattr(fleet, key).get(name))
    }
    gear = usual._replace(landings_weight=None) if "catch_weight" in stated else usual
    by_size = fleet.by_size(name)
    if by_size and by_size.selection:
        gear = gear._replace(selectivity=np.ones((1, rows.count, 1)))
    if by_size and (by_size.retention or by_size.minimum):
        gear = gear._replace(retention=None, landings_weight=None)
    gear = gear._replace(**stated)
    if by_size is None or length is None:
        return gear
    effect = size_effect(by_size, length, stock.length_cv, stock.length_power)
    catch_weight = gear.catch_weight * (1.0 if "catch_weight" in stated else effect.selected_weight)
    gear = gear._replace(selectivity=gear.selectivity * effect.selected, catch_weight=catch_weight)
    if not (by_size.retention or by_size.minimum):
        return gear
    landed = stated.get("landings_weight", catch_weight * ratio(effect.kept_weight, effect.selected_weight, 1.0))
    return gear._replace(retention=effect.kept * stated.get("retention", 1.0), landings_weight=landed)


class _Deaths(NamedTuple):
    """A gear's F by row, and for each fish that it kills: the weight that dies, and the weight and number landed."""

    dead: Floats
    weight: Floats
    landed_weight: Floats
    landed: Floats


def _deaths(gear: Gear) -> _Deaths:
    kept = np.ones((1, 1, 1)) if gear.retention is None else gear.retention
    landed_weight = gear.catch_weight if gear.landings_weight is None else gear.landings_weight
    landed_weight = landed_weight if gear.retention is None else kept * landed_weight
    if gear.discard_mortality is None:
        return _Deaths(gear.selectivity, gear.catch_weight, landed_weight, kept)
    dying = kept + gear.discard_mortality * (1 - kept)
    dead_weight = landed_weight + gear.discard_mortality * (gear.catch_weight - landed_weight)
    per_dead = ratio(dead_weight, dying, gear.catch_weight), ratio(landed_weight, dying), ratio(kept, dying)
    return _Deaths(gear.selectivity * dying, *per_dead)


def _joined(by_gear: Sequence[Floats]) -> Floats:
    """With the gear second; one gear if they all have the very same array."""
    return stacked(list(by_gear[:1] if all(own is by_gear[0] for own in by_gear) else by_gear))


def gears_by_season(
    gears: Sequence[Gear], fished: Sequence[Floats | None], stock: AgeStock, rows: Rows
) -> tuple[tuple[Gears, ...], Floats]:
    """The gears of each season, and the stock's F for each unit of theirs, as (season, gear, replicate or 1).

    `fished` is each gear's intensity by area, as (area, replicate or 1); None where it is 1 everywhere.
    """
    deaths = [_deaths(gear) for gear in gears]
    dead = stacked(
        [own.dead if at is None else own.dead * rows.over_areas(at) for own, at in zip(deaths, fished, strict=True)]
    )
    weight, landed_weight = _joined([own.weight for own in deaths]), _joined([own.landed_weight for own in deaths])
    all_landed = all(own.weight is own.landed_weight for own in deaths)
    seasons = []
    for season in range(max(map(len, (dead, weight, landed_weight)))):
        killing = np.ascontiguousarray(in_season(dead, season))
        catch = reported = Yield(in_season(weight, season), killing)
        landings = reported_landings = catch if all_landed else Yield(in_season(landed_weight, season), killing)
        if stock.tac_in == "numbers":
            reported = Yield(np.ones((1, rows.count, 1)), killing)
            landed = in_season(_joined([own.landed for own in deaths]), season)
            reported_landings = Yield(dense(landed, len(landed), rows.count, landed.shape[-1]), killing)
        tac = reported_landings if stock.tac_on == "landings" else reported
        seasons.append(Gears(killing, catch, landings, reported, reported_landings, tac))
    lengths = np.reshape(rows.seasons, (-1, 1, 1))
    if rows.ages.fbar_ages is None:
        level = stacked([np.ones((1, 1)) if at is None else added(at)[None] / len(at) for at in fished])
    else:
        level = np.array([[rows.fbar(own) for own in by_gear] for by_gear in dead])
    return tuple(seasons * (len(rows.seasons) // len(seasons))), level * lengths
