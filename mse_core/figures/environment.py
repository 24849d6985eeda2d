"""Figures of a study's drivers and links. They need no results, and load the study's plugins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mse_core.base.arrays import Floats, dense
from mse_core.base.errors import InputError
from mse_core.base.limits import DRAWN_REPLICATES
from mse_core.contracts.biology import Link
from mse_core.contracts.block import Block, State
from mse_core.contracts.drivers import first_block
from mse_core.contracts.operating import Order
from mse_core.contracts.settings import walk
from mse_core.execution.keys import digest
from mse_core.figures.runs import study_of
from mse_core.figures.style import legend, legend_beside, look, marked, panels, styled, wrapped
from mse_core.numerics.random import Random
from mse_core.performance.colours import COLOURS
from mse_core.performance.selection import known
from mse_core.results.reading import Source, open_results
from mse_core.study.loader import load_study
from mse_core.study.model import Scenario
from mse_core.study.study import Study

_POINTS = 201
_SINGLES = 3


def _scenario(source: Source | Study, name: str | None) -> tuple[Study, Scenario, str]:
    """The study, one of its scenarios, and the fingerprint of the source."""
    if isinstance(source, xr.Dataset):
        study, fingerprint = study_of(source, source), source.attrs.get("fingerprint", "")
    elif isinstance(source, Study) or Path(source).suffix.lower() == ".toml":
        study = source if isinstance(source, Study) else load_study(source)
        fingerprint = digest(study.document)
    else:
        with open_results(source, load=False) as results:
            study, fingerprint = study_of(results, source), results.attrs.get("fingerprint", "")
    return study, study.scenarios[known(name or next(iter(study.scenarios)), study.scenarios, "scenario")], fingerprint


def _block(study: Study, scenario: Scenario, most: int = DRAWN_REPLICATES) -> Block:
    """With the very series that the study's replicates meet."""
    return first_block(scenario.drivers, scenario.frame, Random(study.header.seed, range(min(study.replicates, most))))


@styled
def drivers(source: Source | Study, scenario: str | None = None) -> Figure:
    """Each driver by year (Skagen et al. 2013, Fig. 4). `source` is a study, its file, or its results."""
    study, own, fingerprint = _scenario(source, scenario)
    if not own.drivers:
        raise InputError("figure", f"the scenario '{own.name}' has no drivers")
    years = np.arange(own.frame.start_year, own.frame.last_year + 1)
    columns, handles = min(len(own.drivers), 3), {}
    shape = ceil(len(own.drivers) / columns), columns
    figure, grid = panels(*shape, (2.6, 1.9), f"Drivers, {own.name}", top=0.6, key=1.6, years=True)
    for axes, (name, series) in zip(grid.flat, _block(study, own).drivers.items(), strict=False):
        low, median, high = np.percentile(series, [10, 50, 90], axis=0)
        noisy = np.ptp(series, axis=0).any()
        if noisy:
            handles["10th to 90th percentile"] = axes.fill_between(years, low, high, color="#c3dcee", linewidth=0)
            handles["single futures"] = axes.plot(years, series[:_SINGLES].T, color="#555555", linewidth=0.5)[0]
        line = axes.plot(years, median, color=COLOURS[0], linewidth=2, marker="o" if len(years) == 1 else "")[0]
        handles |= {"median": line} if noisy else {}
        if years[0] < own.frame.first_year:
            handles["management starts"] = axes.axvline(own.frame.first_year, color="#555555", linestyle=":")
        axes.set(title=wrapped(name), xlabel="Year", ylabel="Value")
    for axes in grid.flat[len(own.drivers) :]:
        axes.set_visible(False)
    legend(figure, handles)
    return marked(figure, fingerprint)


class _Input(NamedTuple):
    """A driver or state. Its kind is part of it, since a driver may have the name of a state."""

    name: str
    is_state: bool

    @property
    def label(self) -> str:
        return wrapped(f"the stock's {self.name}, last year" if self.is_state else self.name, 34)


class _Range(NamedTuple):
    drawn: Floats
    #: Where it is held while another input varies.
    held: float
    #: The least and the most that the study meets, if that is known.
    met: tuple[float, float] | None


@dataclass(frozen=True)
class _Linked:
    key: str
    link: Link

    def inputs(self) -> list[_Input]:
        """What the link asks for."""
        asked: dict[_Input, None] = {}

        def note(name: str) -> Floats:
            asked[_Input(str(name), isinstance(name, State))] = None
            return np.ones((1, 1))

        self.link.multiplier(note, np.ones((1, 1)) if self.link.uses_length() else None)
        return list(asked)

    def at(self, values: Mapping[_Input, Any], length: float | None) -> Floats:
        columns = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        shape = next(iter(columns.values())).shape
        found = self.link.multiplier(
            lambda name: dense(columns[_Input(str(name), isinstance(name, State))]).reshape(-1, 1),
            None if length is None else np.full((int(np.prod(shape)), 1), length),
        )
        return dense(found, int(np.prod(shape)), 1).reshape(shape)


def _links_in(scenario: Scenario) -> Iterator[_Linked]:
    """The whole links, without the parts of products."""
    outer: tuple[str, ...] = ()
    for key, part in walk(
        {name: getattr(scenario, name) for name in ("operating_model", "observations", "implementation")}
    ):
        if isinstance(part, Link) and not key.startswith(outer):
            outer = (f"{key}.",)
            yield _Linked(key.removeprefix("operating_model.").removesuffix(".link"), part)


def _unfished_states(study: Study, scenario: Scenario) -> dict[str, Floats]:
    """By stock, the highest states of one unfished future, which give the figure its scale."""
    frame, highest = replace(scenario.frame, detail=("age",)), dict[str, Any]()
    population = scenario.operating_model.start(replace(_block(study, scenario, 1), frame=frame, never_fished=True))
    for year in range(frame.start_year, frame.last_year + 1):
        population.begin_year(year)
        population.fish(Order("f", np.zeros((1, len(scenario.layout.units)))))
        found = population.outcome()
        states = {"biomass": found["biomass"], "ssb": found["ssb"], "numbers": np.nansum(found["numbers_at_age"], -1)}
        highest = {name: np.fmax(values[0], highest.get(name, 0.0)) for name, values in states.items()}
    return highest


def _driver_range(series: Floats) -> _Range:
    """Wide enough to show the link's shape on both sides of what is met."""
    low, high = float(series.min()), float(series.max())
    margin = 2 * (high - low or max(abs(high), 1.0))
    return _Range(np.linspace(low - margin, high + margin, _POINTS), float(np.median(series)), (low, high))


def _curve(axes: Any, linked: _Linked, along: _Input, ranges: Mapping[_Input, _Range], lengths: list[Any]) -> dict:
    held = {other: own.held for other, own in ranges.items() if other != along}
    drawn, _, met = ranges[along]
    handles: dict[str, Any] = {}
    for number, length in enumerate(lengths):
        line = axes.plot(drawn, linked.at(held | {along: drawn}, length), **look(number) | {"marker": ""})[0]
        handles |= {} if length is None else {f"length {length:.3g}": line}
    if met:
        handles["met in the study"] = axes.axvspan(*met, color="#e2e2e2", zorder=0)
    others = ", ".join(f"{other.name} {value:.3g}" for other, value in held.items())
    title = wrapped(linked.key, 38) + (f"\n{wrapped(f'at {others}', 38)}" if held else "")
    axes.set(title=title, xlabel=along.label, ylabel="Multiplier", ylim=(0, 1.05 * axes.get_ylim()[1]))
    return handles


def _surface(axes: Any, linked: _Linked, ranges: Mapping[_Input, _Range], length: float | None) -> None:
    across, up = ranges
    x, y = np.meshgrid(ranges[across].drawn, ranges[up].drawn)
    values = linked.at({across: x, up: y}, length)
    if np.ptp(values):
        shades = axes.contourf(x, y, values, levels=5, cmap="Blues")
        axes.figure.colorbar(shades, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label="Multiplier")
    title = wrapped(linked.key, 38) + ("" if length is None else f"\nat length {length:.3g}")
    axes.set(title=title, xlabel=across.label, ylabel=up.label)
    axes.grid(False)


@styled
def links(source: Source | Study, scenario: str | None = None) -> Figure:
    """Each link's multiplier against each of its drivers or states, and as contours if it has two (Skagen et al.
    2013, Fig. 2). `source` is a study, its file, or its results.
    """
    study, own, fingerprint = _scenario(source, scenario)
    rows = [(linked, inputs) for linked in _links_in(own) if (inputs := linked.inputs())]
    if not rows:
        raise InputError("figure", f"the scenario '{own.name}' has no links")
    series = _block(study, own).drivers
    states = _unfished_states(study, own) if any(linked.link.states() for linked, _ in rows) else {}

    def range_of(given: _Input, key: str) -> _Range:
        if not given.is_state:
            return _driver_range(series[given.name])
        stock = next((at for at, name in enumerate(own.layout.stocks) if key.startswith(f"stocks.{name}.")), 0)
        top = float(states[given.name][stock]) or 1.0
        return _Range(np.linspace(0, 1.5 * top, _POINTS), top / 2, None)

    widths = [len(inputs) + (len(inputs) == 2) for _, inputs in rows]
    bar = 0.8 * any(len(inputs) == 2 for _, inputs in rows)  # inches for the key to the contours
    layout: dict[str, Any] = {"top": 0.8, "key": 1.6 + bar, "gaps": (0.85, 1.0)}
    figure, grid = panels(len(rows), max(widths), (2.6, 1.9), f"Links, {own.name}", **layout)
    longest = max((length for unit in own.layout.units.values() for length in unit.lengths), default=0.0)
    handles: dict[str, Any] = {}
    for row, width, (linked, inputs) in zip(grid, widths, rows, strict=True):
        ranges = {given: range_of(given, linked.key) for given in inputs}
        lengths = (
            [float(f"{share * longest:.1g}") for share in (0.15, 0.35, 0.6)] if linked.link.uses_length() else [None]
        )
        for axes, along in zip(row, inputs, strict=False):
            handles |= _curve(axes, linked, along, ranges, lengths)
        if len(inputs) == 2:
            _surface(row[2], linked, ranges, lengths[len(lengths) // 2])
        for axes in row[width:]:
            axes.set_visible(False)
    legend_beside(figure, handles, grid[0, -1], bar)
    return marked(figure, fingerprint)
