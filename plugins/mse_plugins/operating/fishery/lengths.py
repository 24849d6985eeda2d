"""Selection and retention by length, and what they come to at each age."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from mse_core.kernels import Floats, added, ratio
from mse_core.plugin import Faults, Settings, setting

#: Lengths at an age are normal. These are the edges of their classes, in standard deviations.
_EDGES = np.linspace(-5, 5, 101)


class LengthCurve(Settings):
    """A share by length: logistic, with `l50` and `l95`; or straight lines through `lengths` and `values`."""

    l50: float | None = setting(None, "The length at which it is a half", "length")
    l95: float | None = setting(None, "The length at which it is 0.95", "length")
    lengths: list[float] | None = setting(
        None, "Rising lengths. The curve is level beyond them", "length", min_length=2
    )
    values: list[float] | None = setting(None, "The share at each")

    def faults(self) -> Faults:
        if {name for name in self.keys() if getattr(self, name) is not None} not in (
            {"l50", "l95"},
            {"lengths", "values"},
        ):
            yield "", "needs either l50 and l95, or lengths and values"
        elif self.lengths is None or self.values is None:
            if self.l50 == self.l95:
                yield "l95", "should differ from l50"
        elif (np.diff(self.lengths) <= 0).any():
            yield "lengths", "should rise"
        elif len(self.values) != len(self.lengths) or not 0 <= min(self.values) <= max(self.values) <= 1:
            yield "values", f"should be {len(self.lengths)} shares from 0 to 1"

    def at(self, length: Floats) -> Floats:
        if self.l50 is not None and self.l95 is not None:
            return expit(np.log(19) * (length - self.l50) / (self.l95 - self.l50))
        return np.interp(length, self.lengths or [], self.values or [])


class BySize(NamedTuple):
    """What a gear does by length."""

    selection: LengthCurve | None
    retention: LengthCurve | None
    minimum: float | None

    def selected(self, length: Floats) -> Floats:
        return self.selection.at(length) if self.selection else np.ones_like(length)

    def retained(self, length: Floats) -> Floats:
        kept = self.retention.at(length) if self.retention else np.ones_like(length)
        return kept * (length >= (self.minimum or 0.0))


class SizeEffect(NamedTuple):
    """At each age: the share selected, the share of those that is kept, and their weights over the age's mean."""

    selected: Floats
    kept: Floats
    selected_weight: Floats
    kept_weight: Floats


def size_effect(gear: BySize, mean: Floats, cv: float, power: float) -> SizeEffect:
    """For fish of these mean lengths, whose weight rises as length to the power."""
    edges = _EDGES.reshape(-1, *[1] * mean.ndim)
    cut = ratio((gear.minimum or 0.0) - mean, cv * mean, np.inf if gear.minimum else -np.inf)
    edges = np.sort(np.concatenate([edges + 0 * mean, np.clip(cut, -5, 5)[None]]), axis=0)  # no class straddles it
    share = np.diff(ndtr(edges), axis=0)
    length = np.maximum(mean * (1 + cv * (edges[1:] + edges[:-1]) / 2), 0.0)
    selected = share * gear.selected(length)
    kept = selected * gear.retained(length)

    def weight_of(fish: Floats) -> Floats:
        return ratio(added(fish * length**power), added(fish))

    weights = (ratio(weight_of(fish), weight_of(share), 1.0) for fish in (selected, kept))
    return SizeEffect(added(selected) / added(share), ratio(added(kept), added(selected)), *weights)
