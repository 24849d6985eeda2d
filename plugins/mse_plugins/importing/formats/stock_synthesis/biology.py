"""The numbers, mortality, weights, fecundity and movement of a run."""

from functools import cached_property

import numpy as np

from mse_core.kernels import Floats, ratio
from mse_plugins.importing.formats.stock_synthesis.layout import Layout, carried, complete
from mse_plugins.importing.formats.stock_synthesis.sections import Table

#: Figures are printed to six digits.
_PRINTED = 1e-4


class Biology:
    """Arrays are (year, season, group, sex, age), unless they say otherwise."""

    def __init__(self, layout: Layout, age_selex: Table) -> None:
        self._layout, self._report, self._age_selex = layout, layout.report, age_selex
        self._fitted = layout.last_year - layout.first_year + 1
        self.notes: list[str] = []

    def _in_areas(self, table: Table) -> Floats:
        layout = self._layout
        areas, by_area = table.integers("area"), {}
        for area in {group.area for group in layout.groups}:
            by_area[area] = layout.by_morph(table.kept(areas == area))
        return np.stack([by_area[group.area][:, :, at] for at, group in enumerate(layout.groups)], axis=2)

    @cached_property
    def numbers(self) -> Floats:
        """At the start of each season. The benchmark has none."""
        numbers = self._in_areas(self._layout.numbers)
        complete(numbers[:-1], self._layout.numbers, "some years")
        return numbers

    @cached_property
    def first_age(self) -> int:
        """The age at which fish settle."""
        seen = (self.numbers[: self._fitted] > 0).any(axis=(0, 1, 3))
        ages = {int(own.argmax()) for own in np.atleast_2d(seen) if own.any()}
        if not ages or min(ages) >= self._layout.ages - 1:
            raise self._layout.numbers.fault("has no fish below the plus group")
        settles = self._report.table("RECRUITMENT_DIST_Bmark", "settle#", "bio_pattern") if self._has_split else None
        if settles and "age" in settles.header and len(set(settles.words("age"))) > 1:
            raise settles.fault("has fish that settle at different ages, which the operating model cannot hold")
        return min(ages)

    @property
    def _has_split(self) -> bool:
        return "RECRUITMENT_DIST_Bmark" in self._report

    @cached_property
    def _settling(self) -> tuple[Floats, Floats] | None:
        """By group: its benchmark share of the recruits, and the time from the start of its season to settlement."""
        if not self._has_split:
            return None
        table = self._report.table("RECRUITMENT_DIST_Bmark", "settle#", "bio_pattern")
        is_new = "settle_timing#" in table.header
        timing = table.integers("settle_timing#" if is_new else "seas")
        names = ("frac/sex", "recr_dist_f", "recr_dist_m", "value")
        shares = np.nansum([table.column(name) for name in names if name in table.header] or np.nan, axis=0)
        waits = table.column("time_w/in_seas") if is_new else np.zeros(len(timing))
        areas, patterns = table.integers("area"), table.integers("bio_pattern")
        rows = np.array(
            [(areas == g.area) & (patterns == g.pattern) & (timing == g.settlement) for g in self._layout.groups]
        )
        if not (whole := (rows * shares).sum()) > 0:
            return None
        return (rows * shares).sum(axis=1) / whole, np.nan_to_num((rows * waits).max(axis=1))

    @cached_property
    def recruits(self) -> Floats:
        """As (year, group, sex), at the start of their season. For the benchmark, those of one recruit of the curve."""
        groups = self._layout.groups
        recruits = np.stack(
            [self.numbers[:, g.season - 1, at, :, self.first_age] for at, g in enumerate(groups)], axis=1
        )
        last = recruits[self._fitted - 1]
        by_sex = ratio(last.sum(axis=0), last.sum(), 1 / self._layout.sexes)
        shares, waits = self._settling or (ratio(last.sum(axis=1), last.sum(), 1 / len(groups)), np.zeros(len(groups)))
        # Those that settle later in their season are counted back to its start.
        m = np.array([self.natural_mortality[-1, g.season - 1, at, :, self.first_age] for at, g in enumerate(groups)])
        recruits[-1] = shares[:, None] * by_sex * np.exp(np.minimum(m * waits[:, None], 50.0))
        return recruits

    def _one_m(self, section: str) -> Floats:
        """A table without years, as (season, group, sex, age)."""
        layout, table = self._layout, self._report.table(section, "bio_pattern")
        values, m = table.last_columns(layout.ages), np.full(layout.shape[1:], np.nan)
        settlements = table.integers("settlement" if "settlement" in table.header else "birthseas")
        rows = zip(*(table.integers(name) for name in ("bio_pattern", "sex", "seas")), settlements, values, strict=True)
        for pattern, sex, season, settlement, own in rows:
            for at, group in enumerate(layout.groups):
                if (
                    (group.pattern, group.settlement) == (pattern, settlement)
                    and season in layout.seasons
                    and 0 < sex <= layout.sexes
                ):
                    m[season - 1, at, sex - 1] = own
        return complete(m, table, "some morphs or seasons")

    def _m_over_time(self, m: Floats) -> Floats:
        """Older versions print M by year only as the Z of the stock without fishing, which lacks the oldest ages."""
        layout = self._layout
        if "Z_AT_AGE_Annual_1" not in self._report or not any(
            name.startswith("NatM") and any(mark in name for mark in ("_BLK", "_DEV", "_ENV", "_Trend"))
            for name in layout.parameters
        ):
            return m
        table = self._report.table("Z_AT_AGE_Annual_1", "bio_pattern")
        patterns = sorted({group.pattern for group in layout.groups})
        values = np.transpose([table.column(str(age), signed=True) for age in range(layout.ages - 2)])
        z = layout.gathered(table, values, bio_pattern=patterns, sex=range(1, layout.sexes + 1))[:-1]
        z = z[:, [patterns.index(group.pattern) for group in layout.groups]]
        change = carried(ratio(z, z[:1], 1.0))
        change = np.concatenate([change, change[..., -1:], change[..., -1:]], axis=-1)
        m[:-1] *= np.maximum(np.nan_to_num(change, nan=1.0), 0.0)[:, None]
        self.notes.append("M changes over time, and this version prints it only roughly for the two oldest ages.")
        return m

    @cached_property
    def natural_mortality(self) -> Floats:
        layout, table = self._layout, self._report.table("Natural_Mortality", "area bio_pattern", "bio_pattern")
        if "yr" in table.header:
            return complete(layout.to_the_end(self._in_areas(table)), table, "some years")
        m = self._m_over_time(np.broadcast_to(self._one_m("Natural_Mortality"), layout.shape).copy())
        m[-1] = self._one_m("Natural_Mortality_Bmark") if "Natural_Mortality_Bmark" in self._report else np.nan
        return layout.to_the_end(m)

    @cached_property
    def weight(self) -> Floats:
        if "MEAN_BODY_WT(Begin)" not in self._report and "BIOMASS_AT_AGE" in self._report:
            biomass = self._report.table("BIOMASS_AT_AGE", "area").where("beg/mid", "B")
            weight = ratio(self._in_areas(biomass), np.nan_to_num(self.numbers))
            complete(weight[:-1], biomass, "some years")
            return self._layout.to_the_end(weight)
        table = self._report.table("MEAN_BODY_WT(Begin)", "morph")
        weight = self._layout.by_morph(table)
        carried(weight[: self._fitted])  # 3.24 prints only the years of change
        return complete(self._layout.to_the_end(weight), table, "some morphs or seasons")

    @cached_property
    def spawning(self) -> tuple[int, float]:
        """Its season, and the share of that season that has passed."""
        layout = self._layout
        seasons = np.flatnonzero(~np.isnan(layout.by_area_and_season("spawnbio")).all(axis=(0, 2)))
        if len(seasons) != 1:
            raise layout.series.fault("should have SpawnBio in one season of each year")
        season, month = int(seasons[0]), self._report.numbers(r"^Spawn_month:", "DEFINITIONS")
        passed = (
            0.0 if month is None else ((month[0] - 1) / 12 - layout.lengths[:season].sum()) / layout.lengths[season]
        )
        return season + 1, float(np.clip(round(passed, 6), 0.0, 1.0))

    @cached_property
    def ssb(self) -> Floats:
        """By year."""
        ssb = self._layout.by_area_and_season("spawnbio")[:, self.spawning[0] - 1].sum(axis=1)
        complete(ssb[:-1], self._layout.series, "some years of SpawnBio")
        return ssb

    @cached_property
    def fecundity(self) -> Floats:
        """As (year, group, sex, age). It includes maturity."""
        layout, (season, passed) = self._layout, self.spawning
        table = self._age_selex.where("factor", "Fecund")
        fecundity = layout.by_morph(table)[:, season - 1]
        fecundity[:, :, 1:] = 0.0
        complete(layout.to_the_end(fecundity[:, :, 0]), table, "some years of Fecund")
        if self.first_age == 0:
            fecundity[..., 0] = 0.0  # they spawn before they recruit
        if passed:
            return fecundity
        numbers = self.numbers[:, season - 1]

        def gap(year: int, values: Floats) -> float:
            return abs(float(ratio((numbers[year] * values).sum(), self.ssb[year], 1.0)) - 1)

        female = layout.parameters.get("FracFemale_GP_1", 1.0)
        if layout.sexes == 1 and gap(0, fecundity[0] * female) < _PRINTED < gap(0, fecundity[0]):
            fecundity *= female  # a model of one sex may count only its females
        # From the last year on, the printed rows are not always those used: a forecast may take a mean of recent years.
        for year in range(max(self._fitted - 1, 1), len(layout.years)):
            means = [fecundity[max(self._fitted - count, 0) : self._fitted].mean(axis=0) for count in range(2, 11)]
            rows = *fecundity[self._fitted - 2 : year + 1][::-1], fecundity[-1], *means
            used = min(rows, key=lambda own: gap(year, own))
            if gap(year, used) < _PRINTED < gap(year, fecundity[year]):
                fecundity[year] = used
        return fecundity

    @cached_property
    def movement(self) -> Floats:
        """The shares that move after each season, as (season, from group, to group, age)."""
        layout = self._layout
        shares = np.zeros((len(layout.lengths), len(layout.groups), len(layout.groups), layout.ages))
        if not any(name.startswith("MoveParm") for name in layout.parameters):
            return shares
        table = self._report.table("MOVEMENT", "seas")
        keys = (table.integers(name) for name in ("seas", "bio_pattern", "source_area", "dest_area"))
        for season, pattern, source, to, values in zip(*keys, table.last_columns(layout.ages), strict=True):
            for at, group in enumerate(layout.groups):
                goal = group._replace(area=to)
                if (
                    (group.area, group.pattern) == (source, pattern)
                    and goal != group
                    and goal in layout.groups
                    and season in layout.seasons
                ):
                    shares[season - 1, at, layout.groups.index(goal)] = values
        return complete(shares, table, "some ages")
