"""The equations of SAM (Nielsen and Berg 2014; Berg and Nielsen 2016), written into the tables of `records.py`."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, Ints, inline, lean
from mse_plugins.assessment.sam.records import (
    ALONE,
    AT_AGE,
    BEVERTON_HOLT,
    CATCH,
    CONSTANT,
    DIFFERENCE,
    EXPLOITABLE,
    INDEPENDENT,
    LINKED,
    RANDOM_WALK,
    RICKER,
    SPAWNERS,
    Keys,
    Records,
    Whole,
)

#: Positions in `Tables.used`.
TERMS, RESIDUALS, GROUPS, PATTERNS = range(4)
#: A further kind of sum: that of F.
_LOG_F = 4


class Tables(NamedTuple):
    """Zeroed tables with room to spare, and how many rows of each are used."""

    terms: Records
    residuals: Records
    groups: Records
    patterns: Records
    used: Ints


class Known(NamedTuple):
    """What is taken as known, by (year, age)."""

    m: Floats
    #: The log of the SSB that one fish gives without fishing.
    log_spawning: Floats
    f_before_spawning: Floats
    log_catch_weight: Floats
    #: The positions of the states of N and F; -1 where there is no F.
    n_state: Ints
    f_state: Ints
    #: By year: 0 where F is known to be zero, otherwise 1.
    fished: Floats


@inline
def _new_residual(out: Tables, sd: int, position: int = 0) -> np.record:
    residual = out.residuals[out.used[RESIDUALS]]
    out.used[RESIDUALS] += 1
    residual.offset = residual.power = residual.form = residual.fleet = -1
    residual.sd, residual.position, residual.root_weight, residual.offset_sign = sd, position, 1.0, 1.0
    return residual


@lean
def _add_state(terms: Records, used: Ints, sign: float, state: int) -> None:
    term = terms[used[TERMS]]
    term.state, term.f_state, term.sign, term.residual = state, -1, sign, used[RESIDUALS] - 1
    term.first, term.stop = used[TERMS], used[TERMS] + 1
    used[TERMS] += 1


@lean
def _add_sum(
    terms: Records,
    used: Ints,
    known: Known,
    sign: float,
    kind: Whole,
    year: int,
    ages: tuple[Whole, int],
    timing: float,
) -> None:
    """Add the log of a sum, over the ages from the first to before the second, to the newest residual's quantity."""
    first = used[TERMS]
    for age in range(ages[0], ages[1]):
        f_state, m = known.f_state[year, age], known.m[year, age]
        if kind == SPAWNERS:
            constant, exposure = known.log_spawning[year, age], known.f_before_spawning[year, age]
        elif kind == EXPLOITABLE:
            constant, exposure = known.log_catch_weight[year, age] - m / 2, 0.5
        elif kind == AT_AGE:
            constant, exposure = -timing * m, timing
        else:
            constant, exposure = 0.0, 0.0
        if constant == -np.inf or (f_state < 0 and kind in (EXPLOITABLE, _LOG_F)):
            continue
        _add_state(terms, used, sign, f_state if kind == _LOG_F else known.n_state[year, age])
        term = terms[used[TERMS] - 1]
        term.constant, term.exposure, term.m = constant, exposure * known.fished[year], m
        term.is_catch, term.f_power = kind == CATCH, kind == EXPLOITABLE
        term.f_state = f_state if term.is_catch or term.f_power or term.exposure else -1
    for at in range(first, used[TERMS]):
        terms[at].first, terms[at].stop = first, used[TERMS]


@lean
def _close_group(out: Tables, pattern: Whole) -> None:
    """Make a group of the residuals since the last one."""
    used, group = out.used, out.groups[out.used[GROUPS]]
    if used[GROUPS]:
        group.first, group.first_term = out.groups[used[GROUPS] - 1].stop, out.groups[used[GROUPS] - 1].stop_term
    group.stop, group.stop_term, group.pattern = used[RESIDUALS], used[TERMS], pattern
    used[GROUPS] += 1


@lean
def _pattern(out: Tables, source: int, first: int) -> int:
    """The pattern of the residuals from `first` on. Years with the same ages share one, and so its inverse."""
    count, found = out.used[RESIDUALS] - first, out.used[PATTERNS]
    for at in range(DIFFERENCE + 1, out.used[PATTERNS]):
        other = out.patterns[at]
        same = other.source == source and other.stop - other.first == count
        for i in range(count):
            same = same and out.residuals[other.first + i].position == out.residuals[first + i].position
        found = at if same else found
    pattern = out.patterns[found]
    pattern.source, pattern.first, pattern.stop = source, first, first + count
    pattern.groups += 1
    out.used[PATTERNS] = max(out.used[PATTERNS], found + 1)
    return found


@lean
def add_processes(out: Tables, known: Known, keys: Keys) -> None:
    """The steps of F, survival and recruitment. The first year has none, so its states have a flat prior."""
    (years, ages), terms, used = known.m.shape, out.terms, out.used
    correlated = keys.sources[-1].correlation != INDEPENDENT
    for year in range(1, years):
        first = used[RESIDUALS]
        for state in range(len(keys.f_sd)):
            _new_residual(out, keys.f_sd[state], state)
            _add_state(terms, used, 1.0, known.n_state[year, -1] + 1 + state)
            _add_state(terms, used, -1.0, known.n_state[year - 1, -1] + 1 + state)
            if not correlated:
                _close_group(out, np.int64(ALONE))
        if correlated:
            _close_group(out, _pattern(out, len(keys.sources) - 1, first))
            out.groups[used[GROUPS] - 1].is_linear = 1

        for age in range(1, ages):
            stop = ages if age == ages - 1 and keys.sources[0].plus_group else age
            _new_residual(out, keys.n_sd[age], 0)
            _add_state(terms, used, 1.0, known.n_state[year, age])
            _add_sum(terms, used, known, -1.0, np.int64(AT_AGE), year - 1, (age - 1, stop), 1.0)
            _close_group(out, np.int64(ALONE))

        recruits = _new_residual(out, keys.n_sd[0], 0)
        _add_state(terms, used, 1.0, known.n_state[year, 0])
        if keys.recruitment == RANDOM_WALK:
            _add_state(terms, used, -1.0, known.n_state[year - 1, 0])
        elif keys.recruitment == CONSTANT:
            recruits.offset, recruits.offset_sign = keys.recruits[year], -1.0
        else:
            curve = _new_residual(out, keys.n_sd[0], 1)
            curve.kind, curve.offset, curve.form = keys.recruitment, keys.recruits[year], keys.recruits[year] + 1
            _add_sum(
                terms, used, known, 1.0, np.int64(SPAWNERS), max(year - keys.first_age, 0), (np.int64(0), ages), 0.0
            )
        _close_group(out, DIFFERENCE if keys.recruitment in (RICKER, BEVERTON_HOLT) else ALONE)


@inline
def _add_observation(out: Tables, known: Known, keys: Keys, fleet: int, year: int, age: int) -> np.record:
    source, every = keys.sources[fleet], known.m.shape[1]
    residual = _new_residual(out, keys.observation_sd[fleet, age], age - source.first)
    residual.fleet, residual.year, residual.age = fleet, year, age
    if source.kind == CATCH:
        residual.offset, residual.offset_sign = keys.catch_scale[year, age], -1.0
    else:
        residual.offset, residual.power = keys.catchability[fleet, age], keys.power[fleet, age]
    accumulates = source.kind == AT_AGE and source.plus_group and age == source.stop - 1
    ages = (age, every if accumulates or source.kind in (SPAWNERS, EXPLOITABLE) else age + 1)
    _add_sum(out.terms, out.used, known, 1.0, np.int64(source.kind), year, ages, source.timing)
    if source.kind == EXPLOITABLE:
        _add_sum(out.terms, out.used, known, -1.0, np.int64(_LOG_F), year, ages, 0.0)
    return residual


@lean
def add_fleet(out: Tables, known: Known, keys: Keys, fleet: int, rows: Ints, logs: Floats, weights: Floats) -> None:
    """A fleet's log observations and their weights, by (year, own age), with NaN for none. `rows` are their years."""
    source = keys.sources[fleet]
    for row in range(len(rows)):
        # A missing observation counts if its variance follows its prediction. It is in no group with the others.
        for missing in (True, False):
            first = out.used[RESIDUALS]
            for age in range(source.first, source.stop):
                observed, weight = logs[row, age - source.first], weights[row, age - source.first]
                linked = keys.link[fleet, age] >= 0 and np.isnan(weight)
                unfished = source.kind == CATCH and keys.f_state[age] < 0
                if np.isnan(observed) != missing or (missing and not linked) or unfished:
                    continue
                residual = _add_observation(out, known, keys, fleet, rows[row], age)
                residual.observed, residual.root_weight = (0.0, 0.0) if missing else (observed, 1.0)
                if linked:
                    residual.kind, residual.form = LINKED, keys.link[fleet, age]
                elif source.weight_is_variance and not np.isnan(weight):
                    residual.sd, residual.root_weight = -1, 1 / np.sqrt(weight)
                elif not np.isnan(weight):
                    residual.root_weight = np.sqrt(weight)
                if missing or source.correlation == INDEPENDENT:
                    _close_group(out, np.int64(ALONE))
            if not missing and source.correlation != INDEPENDENT and out.used[RESIDUALS] > first:
                _close_group(out, _pattern(out, fleet, first))


@lean
def bandwidth(terms: Records, groups: Records) -> int:
    """The greatest distance between two states that meet in a group."""
    widest = 0
    for at in range(len(groups)):
        lowest, highest = terms[groups[at].first_term].state, 0
        for t in range(groups[at].first_term, groups[at].stop_term):
            lowest, highest = min(lowest, terms[t].state), max(highest, terms[t].state, terms[t].f_state)
        widest = max(widest, highest - lowest)
    return widest
