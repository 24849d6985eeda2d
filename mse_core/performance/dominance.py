"""The Pareto set, and Cooke's (1999) test of dominance at equal utilisation."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mse_core.base.arrays import Flags, Floats, ratio
from mse_core.numerics.resampling import standard_error
from mse_core.performance.selection import Selection


def _beyond_rounding(difference: Floats, value: Floats) -> Floats:
    return np.where(np.abs(difference) <= 1e-9 * np.abs(value), 0.0, difference)


def pareto(goodness: Floats) -> Flags:
    """Of rows by (algorithm, measure), higher being better: those that no other matches on all and beats on one."""
    valid = np.isfinite(goodness).all(axis=1)
    gains = [_beyond_rounding(goodness[valid] - row, row) for row in goodness]
    beaten = [((gain >= 0).all(axis=1) & (gain > 0).any(axis=1)).any() for gain in gains]
    return valid & ~np.array(beaten)


def families(selection: Selection) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for at, family in enumerate(selection.performance.family.values.tolist()):
        found.setdefault(family, []).append(at)
    return found


def _matched(use: Floats, others: Floats, own: list[int], rival: int) -> Iterator[tuple[int, int, Floats]]:
    """Each pair of adjacent tunings whose utilisations enclose the rival's, with the measures interpolated there."""
    for low, high in pairwise(own):
        if (use[low, 0] - use[rival, 0]) * (use[high, 0] - use[rival, 0]) <= 0:
            share = ratio(use[rival] - use[low], use[high] - use[low])
            yield low, high, others[:, low] + share * (others[:, high] - others[:, low])


def dominance(selection: Selection, utilisation: str, measures: Sequence[str]) -> pd.DataFrame:
    """Each swept algorithm against each other tuning, in each scenario, when tuned to the same utilisation.

    `advantage` is by how much it is better on a measure; its error is paired.
    """
    rows: list[dict[str, Any]] = []
    swept = {family: own for family, own in families(selection).items() if len(own) > 1}
    columns = [
        "scenario",
        "algorithm",
        "rival",
        "between",
        "verdict",
        "measure",
        "value",
        "rival_value",
        "advantage",
        "mc_se",
    ]
    if not (swept and measures):
        return pd.DataFrame(rows, columns=columns)
    signs = np.array([selection.sign(measure) for measure in measures])[:, None]
    names = selection.algorithms
    uses = selection.by_scenario(utilisation)
    samples = np.stack([selection.by_scenario(m) for m in measures], axis=1)
    for scenario, use, others in zip(selection.scenarios, uses, samples, strict=True):
        for family, own in swept.items():
            for rival in (at for at in range(len(names)) if at not in own):
                head = {"scenario": scenario, "algorithm": family, "rival": names[rival]}
                found = max(
                    _matched(use, others, own, rival), key=lambda match: signs[0, 0] * match[2][0, 0], default=None
                )
                if found is None:
                    rows.append(head | {"between": "", "verdict": "no tuning has its utilisation", "measure": ""})
                    continue
                gain = signs * _beyond_rounding(found[2] - others[:, rival], found[2])
                better, worse = (gain[:, 0] > 0).any(), (gain[:, 0] < 0).any()
                verdict = (
                    "trade-off" if better and worse else "dominates" if better else "is dominated" if worse else "equal"
                )
                head |= {"between": f"{names[found[0]]} and {names[found[1]]}", "verdict": verdict}
                for at, (measure, error) in enumerate(zip(measures, standard_error(gain[:, 1:]), strict=True)):
                    values = {
                        "value": found[2][at, 0],
                        "rival_value": others[at, rival, 0],
                        "advantage": gain[at, 0],
                        "mc_se": error,
                    }
                    rows.append(head | {"measure": measure} | values)
    return pd.DataFrame(rows, columns=columns)
