"""What each fleet of a run selects, lands and kills, by age."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_plugins.importing.formats.stock_synthesis.layout import Fleet, Layout, carried, complete
from mse_plugins.importing.formats.stock_synthesis.sections import Table

_KEY = re.compile(r"\s*Seas:\s*(\d+)\s+Sub_Seas:\s*(\d+)\s+Morph:\s*(\d+)")


class Gear(NamedTuple):
    """A fleet's keys in a study, each as (year, season, group, sex, age)."""

    selectivity: Floats
    catch_weight: Floats
    retention: Floats
    discard_mortality: Floats
    landings_weight: Floats


class _Shares(NamedTuple):
    """The shares of what a gear selects, in numbers and in weight."""

    numbers: Floats
    weight: Floats


class Gears:
    def __init__(self, layout: Layout, age_selex: Table) -> None:
        self._layout, self._report = layout, layout.report
        self._by_age = self._split(age_selex)

    @staticmethod
    def _split(table: Table) -> dict[tuple[str, str], Table]:
        """By factor and fleet."""
        rows: dict[tuple[str, str], list[int]] = {}
        for at, key in enumerate(zip(table.words("factor"), table.words("fleet"), strict=True)):
            rows.setdefault(key, []).append(at)
        return {key: table.taken(own) for key, own in rows.items()}

    @cached_property
    def _by_length(self) -> dict[tuple[str, str], Table]:
        return self._split(self._report.table("LEN_SELEX", "factor"))

    @cached_property
    def _key(self) -> Floats:
        """The shares at length in mid-season, as (season, group, sex, length, age)."""
        layout, report, span = self._layout, self._report, self._report.span("AGE_LENGTH_KEY")
        starts = {tuple(map(int, found.groups())): at for at in span if (found := _KEY.match(report.lines[at]))}
        middle, count = max((own[1] for own in starts), default=1) // 2 + 1, self._length_weights.shape[-1]
        keys = np.empty((*layout.shape[1:4], count, layout.ages))
        for season, group, sex in np.ndindex(keys.shape[:3]):
            first = starts.get((season + 1, middle, int(layout.morphs[group, sex])), len(report.lines)) + 2
            rows = [line.split() for line in report.lines[first : first + count]]
            header = ["length", *map(str, range(layout.ages))]
            table = Table(report.path, "AGE_LENGTH_KEY", header, rows, list(range(first + 1, first + 1 + count)))
            if len(rows) < count:
                raise table.fault("lacks some morphs or seasons; it is cut off or damaged")
            keys[season, group, sex] = complete(table.last_columns(layout.ages), table, "some values")[::-1]
        return keys

    @cached_property
    def _length_weights(self) -> Floats:
        """As (group, sex, length)."""
        layout, table = self._layout, self._report.table("BIOLOGY", "bio_pattern", "bin")
        by_sex = np.array([table.column(name) for name in ("wt_f", "wt_m")[: layout.sexes]])
        patterns = table.integers("bio_pattern") if "bio_pattern" in table.header else np.ones(len(table.rows))
        each = [by_sex[:, patterns == group.pattern] for group in layout.groups]
        if len({own.shape for own in each}) > 1 or not each[0].size:
            raise table.fault("lacks some lengths; it is cut off or damaged")
        return complete(np.array(each), table, "some weights")

    def _in_years_of_change(
        self, tables: dict[tuple[str, str], Table], factor: str, fleet: Fleet, count: int
    ) -> Floats:
        """A factor that is printed by sex, and only when it changes: (year, sex, age or length)."""
        layout, section = self._layout, "AGE_SELEX" if tables is self._by_age else "LEN_SELEX"
        if (table := tables.get((factor, str(fleet.number)))) is None:
            raise self._report.fault(section, f"lacks {factor} for the fleet {fleet.name}")
        values = layout.gathered(table, table.last_columns(count), sex=range(1, layout.sexes + 1))
        carried(values[:-1])
        return complete(
            layout.to_the_end(values, zero_is_absent=factor in ("Lsel", "Asel")), table, f"the first year of {factor}"
        )

    def _over_lengths(self, factor: str, fleet: Fleet) -> _Shares:
        by_length = self._in_years_of_change(self._by_length, factor, fleet, self._length_weights.shape[-1])
        weighed = self._key * self._length_weights[..., None]
        return _Shares(*(np.einsum("yxl,sgxla->ysgxa", by_length, own) for own in (self._key, weighed)))

    def _over_ages(self, factor: str, fleet: Fleet) -> Floats:
        return self._in_years_of_change(self._by_age, factor, fleet, self._layout.ages)[:, None, None]

    def _by_year(self, factor: str, fleet: Fleet) -> Floats | None:
        if (table := self._by_age.get((factor, str(fleet.number)))) is None:
            return None
        return complete(
            self._layout.to_the_end(self._layout.by_morph(table)), table, f"some years of {factor} for {fleet.name}"
        )

    def selected(self, fleet: Fleet) -> tuple[Floats, Floats]:
        """Its selectivity by age and length together, and the mean weight of what that selects."""
        selectivity, weight = self._by_year("Asel2", fleet), self._by_year("bodywt", fleet)
        if selectivity is not None and weight is not None:
            return selectivity, weight
        if fleet in self._layout.fisheries:
            raise self._report.fault(
                "AGE_SELEX", f"lacks Asel2 or bodywt for the fleet {fleet.name}; it is cut off or damaged"
            )
        by_length = self._over_lengths("Lsel", fleet)  # 3.24 prints no more for a survey
        return self._over_ages("Asel", fleet) * by_length.numbers, ratio(by_length.weight, by_length.numbers)

    def _fates(self, fleet: Fleet) -> tuple[_Shares, _Shares]:
        """What is kept, and what dies."""
        every, none = (_Shares(*np.full((2, *self._layout.shape), share)) for share in (1.0, 0.0))
        if fleet not in self._layout.fisheries:
            return every, every
        selected, dead, kept = (self._layout.of_fleet(name, fleet)[:-1] for name in ("sel(b)", "dead(b)", "retain(b)"))
        if (kept >= selected * (1 - 1e-5)).all():
            return every, every
        if not kept.any() and (dead >= selected * (1 - 1e-5)).all():
            return none, every
        if ("Aret", str(fleet.number)) in self._by_age:
            retained = every.numbers * self._over_ages("Aret", fleet)
            dying = retained + (1 - retained) * self._over_ages("Amort", fleet)
            return _Shares(retained, retained), _Shares(dying, dying)
        whole = self._over_lengths("Lsel", fleet)
        keep, die = (self._over_lengths(factor, fleet) for factor in ("Keep", "Dead"))
        return _Shares(*ratio(np.array(keep), np.array(whole), 1.0)), _Shares(
            *ratio(np.array(die), np.array(whole), 1.0)
        )

    def gear(self, fleet: Fleet) -> Gear:
        selectivity, weight = self.selected(fleet)
        kept, dead = self._fates(fleet)
        retention = np.minimum(kept.numbers, 1.0)
        discarded = 1 - retention
        mortality = np.where(discarded > 1e-9, np.clip(ratio(dead.numbers - retention, discarded), 0.0, 1.0), 1.0)
        # Where the mortality of discards depends on length, this is the mean weight that gives the right dead weight.
        of_discards = ratio(np.maximum(dead.weight - kept.weight, 0.0), mortality, 1 - kept.weight)
        catch_weight = weight * np.where(discarded > 1e-9, kept.weight + of_discards, 1.0)
        return Gear(selectivity, catch_weight, retention, mortality, weight * ratio(kept.weight, retention, 1.0))

    def benchmark_f(self, fleet: Fleet) -> Floats | None:
        """By season. Version 3.30 prints the F of its last equilibrium, which has the benchmark's proportions."""
        tables = [self._by_age.get((factor, str(fleet.number))) for factor in ("F", "Asel2")]
        if tables[0] is None or tables[1] is None:
            return None
        f, selectivity = (self._layout.by_morph(own)[-1].sum(axis=(1, 2, 3)) for own in (tables[0], tables[1]))
        return None if np.isnan(f + selectivity).any() else ratio(f, selectivity)
