"""Find the parameters that do best on one measure, under constraints on others."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.numerics.resampling import standard_error
from mse_core.performance.selection import Selection, constraints_of
from mse_core.study.constraints import Constraint
from mse_core.study.loader import as_study
from mse_core.study.study import Study
from mse_core.workflows.simulator import TIME_LIMIT, Simulator
from mse_core.workflows.trials import Trials, rounded


def _verdict(selection: Selection, measure: str, worst: bool, constraints: Sequence[Constraint]) -> dict[str, Any]:
    def described(samples: Floats) -> dict[str, Any]:
        return {"value": float(samples[0, 0]), "mc_se": float(standard_error(samples[0, 1:]))}

    found = {str(c): described(selection.against(c)[0]) for c in constraints}
    for constraint in constraints:
        found[str(constraint)]["met"] = bool(selection.meets(constraint)[0])
    objective = described(selection.overall(measure, worst))
    if not (reliable := bool(selection.reliable()[0])):
        for own in (objective, *found.values()):
            own["value"] = np.nan
    feasible = reliable and all(own["met"] for own in found.values())
    return {"objective": objective, "constraints": found, "feasible": feasible}


def optimise(
    study: Study | str | PathLike[str],
    algorithm: str,
    between: Mapping[str, tuple[float, float]],
    measure: str,
    constraints: Iterable[str] = (),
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
    """Find the `values`, within `between`, that are best on the measure and meet the constraints in every scenario.

    A spread of points is tried, and COBYLA goes on from the best. `check` is the result on fresh random numbers. If no
    point is `feasible`, the one that comes nearest is given, with the `reachable` range of each constrained measure.
    """
    from scipy.optimize import minimize
    from scipy.stats import qmc

    bounds = constraints_of(constraints)
    if not between:
        raise InputError("--vary", "name at least one parameter")
    with Simulator(output, workers, scheduler, time_limit) as simulator:
        trials = Trials(
            simulator, as_study(study), algorithm, [measure, *(c.measure for c in bounds)], scenarios, period, stock
        )
        lows = {name: int(low) if low % 1 == 0 else low for name, (low, _) in between.items()}
        whole = {name: trials.is_whole(name, *span, lows) for name, span in between.items()}
        seen: dict[tuple[float, ...], dict[str, Any]] = {}
        sign = trials.at(lows).sign(measure)

        def at(point: Floats) -> dict[str, Any]:
            shares = zip(between.items(), np.clip(point, 0, 1), strict=True)
            values = {name: rounded(low + share * (high - low), whole[name]) for (name, (low, high)), share in shares}
            if (key := tuple(values.values())) not in seen:
                verdict = _verdict(trials.at(values), measure, worst, bounds)
                seen[key] = {"values": values, "point": np.clip(point, 0, 1)} | verdict
            return seen[key]

        for point in [*qmc.Halton(len(between), scramble=False).random(8 * len(between)), np.ones(len(between))]:
            at(point)
        scale = np.nanmax([1e-300, *(abs(own["objective"]["value"]) for own in seen.values())])
        scales = [
            abs(c.bound) or np.nanmax([1e-300, *(abs(own["constraints"][str(c)]["value"]) for own in seen.values())])
            for c in bounds
        ]

        def margins(own: dict[str, Any]) -> Floats:
            return np.nan_to_num(
                [c.margin(own["constraints"][str(c)]["value"]) / s for c, s in zip(bounds, scales, strict=True)],
                nan=-1e3,
            )

        def loss(own: dict[str, Any]) -> float:
            return float(np.nan_to_num(-sign * own["objective"]["value"] / scale, nan=1e3))

        def best() -> dict[str, Any]:
            return min(
                seen.values(), key=lambda own: (not own["feasible"], -np.minimum(margins(own), 0).sum(), loss(own))
            )

        within: Any = [{"type": "ineq", "fun": lambda point: np.arcsinh(margins(at(point))) - 1e-6}] if bounds else []
        options = {"rhobeg": 0.1, "maxiter": 30 * len(between)}
        minimize(
            lambda p: loss(at(p)),
            best()["point"],
            method="COBYLA",
            bounds=[(0, 1)] * len(between),
            constraints=within,
            tol=2e-3,
            options=options,
        )
        chosen = {key: value for key, value in best().items() if key != "point"}
        ranges = {str(c): np.array([own["constraints"][str(c)]["value"] for own in seen.values()]) for c in bounds}
        check = _verdict(trials.at(chosen["values"], True), measure, worst, bounds)
        reachable = {name: [float(np.fmin.reduce(own)), float(np.fmax.reduce(own))] for name, own in ranges.items()}
        return {
            "algorithm": algorithm,
            "measure": measure,
            **chosen,
            "check": check,
            "reachable": reachable,
            "trials": len(seen),
            "failed": trials.failed,
            "failure": trials.reason,
        }
