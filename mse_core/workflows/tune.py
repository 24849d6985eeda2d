"""Tune one parameter until a measure meets a target."""

from collections.abc import Sequence
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.resampling import standard_error
from mse_core.study.loader import as_study
from mse_core.study.study import Study
from mse_core.workflows.simulator import TIME_LIMIT, Simulator
from mse_core.workflows.trials import Trials, rounded


def tune(
    study: Study | str | PathLike[str],
    algorithm: str,
    parameter: str,
    measure: str,
    target: float,
    between: tuple[float, float],
    *,
    scenarios: Sequence[str] | None = None,
    worst: bool = False,
    period: str | None = None,
    stock: str | None = None,
    output: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    time_limit: float = TIME_LIMIT,
) -> dict[str, Any]:
    """Find the `value` at which the measure, weighted over scenarios or in the `worst` one, equals the target.

    `mc_se` is the value's Monte Carlo error, and `check` is the measure there on fresh random numbers. If the target is
    out of reach, `reached` is false, `value` is None, and `reachable` is the range that was found.
    """
    from scipy.optimize import brentq

    with Simulator(output, workers, scheduler, time_limit) as simulator:
        trials = Trials(simulator, as_study(study), algorithm, [measure], scenarios, period, stock)
        low, high = between
        whole = trials.is_whole(parameter, low, high, {})
        seen = dict[float, Floats]()

        def samples(value: float, fresh: bool = False) -> Floats:
            selection = trials.at({parameter: value}, fresh)
            found = selection.overall(measure, worst)[0]
            return found if selection.reliable()[0] else found * np.nan

        def gap(value: float) -> float:
            value = rounded(value, whole)
            seen[value] = samples(value)
            return seen[value][0] - target

        def bracket(points: int) -> tuple[float, float] | None:
            return next(((a, b) for a, b in pairwise(np.linspace(low, high, points)) if gap(a) * gap(b) <= 0), None)

        found = bracket(2) or bracket(9)
        result: dict[str, Any] = {"algorithm": algorithm, "parameter": parameter, "measure": measure, "target": target}
        if found:
            root = rounded(
                brentq(
                    lambda v: np.nan_to_num(gap(v), nan=gap(found[1])),
                    *found,
                    xtol=0.5 if whole else 5e-4 * (high - low),
                    disp=False,
                ),
                whole,
            )
            value = min(seen, key=lambda v: np.nan_to_num(abs(seen[v][0] - target), nan=np.inf)) if whole else root
            gap(value)
            # The slope is taken over a span wide enough to smooth the steps of a percentile or a risk.
            reach = max(0.05 * (high - low), whole)
            ends = rounded(max(value - reach, low), whole), rounded(min(value + reach, high), whole)
            slope = (gap(ends[1]) - gap(ends[0])) / (ends[1] - ends[0])
            error = float(standard_error(seen[value][1:]))
            check = samples(value, True)
            spread = error / abs(slope) if slope else np.inf
            check_error = float(standard_error(check[1:]))
            result |= {
                "value": value,
                "mc_se": spread,
                "interval": [max(value - 1.96 * spread, low), min(value + 1.96 * spread, high)],
            }
            result |= {"achieved": float(seen[value][0]), "achieved_se": error}
            allowed = 3 * np.hypot(error, check_error) + abs(slope) * (0.5 if whole else 1e-3 * (high - low))
            result["check"] = {
                "value": float(check[0]),
                "mc_se": check_error,
                "agrees": bool(abs(check[0] - target) <= allowed),
            }
        reached = [float(own[0]) for own in seen.values() if np.isfinite(own[0])]
        tried = [{"value": value, "measure": float(own[0])} for value, own in sorted(seen.items())]
        limits = [min(reached, default=np.nan), max(reached, default=np.nan)]
        return (
            {"reached": bool(found), "value": None}
            | result
            | {"reachable": limits, "failed": trials.failed, "failure": trials.reason, "tried": tried}
        )
