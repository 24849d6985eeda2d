"""Yield, SSB and risk against F, with the reference points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mse_core.figures.style import COLOURS, LIMIT_COLOUR, key_band, legend, look, panels, styled

_RUNS = {"with_error": "With error", "with_error_and_trigger": "With error and trigger", "exact": "Without error"}
_AT_LIMIT = {"f_p05_without_trigger": ("Fp05, no trigger", 0.05), "f_p05": ("Fp05", 0.05), "f_lim": ("Flim", 0.5)}


def _without_far_end(curve: Mapping[str, list[float]]) -> Mapping[str, list[float]]:
    """The search may have run one F far beyond the rest. A straight line to it would pass for a result."""
    steps = np.diff(curve["f"])
    return {name: own[:-1] for name, own in curve.items()} if steps[-1] > 3 * steps[:-1].max() else curve


@styled
def reference_points(found: Mapping[str, Any]) -> Figure:
    """Landings, SSB and risk against the target F, from what `refpoints` returns."""
    title = (
        f"{found['stock']}, scenario {found['scenario']}: the last {found['pooled_years']} of {found['years']} years"
    )
    figure, [[landings, ssb, risk]] = panels(1, 3, (3.0, 2.8), title, key=2.0, sharex=True)
    handles: dict[str, object] = {}
    for number, ((run, label), (key, (name, level))) in enumerate(zip(_RUNS.items(), _AT_LIMIT.items(), strict=True)):
        if curve := found["curves"].get(run):
            curve, style = _without_far_end(curve), look(number) | {"marker": ".", "markersize": 4}
            handles[label] = landings.plot(curve["f"], curve["landings_p50"], **style)[0]
            ssb.plot(curve["f"], curve["ssb_p50"], **style)
            ssb.plot(curve["f"], curve["ssb_p5"], linewidth=0.6, **style | {"marker": ""})
            risk.plot(curve["f"], curve["below_blim"], **style)
        if found[key] is not None:
            handles[f"{name} {found[key]:.3g}"] = risk.plot(found[key], level, **look(number) | {"linestyle": ""})[0]
    handles["5th percentile of SSB"] = Line2D([], [], color="#555555", linewidth=0.6)

    first = found["curves"]["with_error"]
    if found["f_msy"] is not None:
        lower, upper = found["f_msy_lower"], found["f_msy_upper"]
        for axes in (landings, ssb, risk):
            handles[f"Fmsy {found['f_msy']:.3g}"] = axes.axvline(found["f_msy"], color=COLOURS[6], linewidth=0.8)
            axes.axvspan(lower or first["f"][0], upper or first["f"][-1], color="#555555", alpha=0.12, linewidth=0)
        ends = " to ".join("none" if own is None else f"{own:.3g}" for own in (lower, upper))
        handles[f"Range {ends}"] = key_band(0.12)
    for key, name, dashes in (("blim", "Blim", "--"), ("btrigger", "Trigger", ":")):
        if found[key]:
            handles[name] = ssb.axhline(found[key], color=LIMIT_COLOUR, linestyle=dashes, linewidth=1)

    # An unfished stock can be so large that it would flatten all that matters.
    fished = float(np.interp(found["f_msy_lower"] or 0.0, first["f"], first["ssb_p50"]))
    top = 1.3 * max(fished, found["blim"] or 0.0, found["btrigger"] or 0.0)
    points = [found[key] for key in ("f_msy", "f_msy_upper", *_AT_LIMIT) if found[key]]
    right = min(1.4 * max(points, default=np.inf), max(curve["f"][-1] for curve in found["curves"].values()))
    unit = found["biomass_unit"]
    landings.set(xlabel="Target F", ylabel=f"Median landings ({unit})", xlim=(0, right), ylim=(0, None))
    ssb.set(xlabel="Target F", ylabel=f"Median SSB ({unit})", ylim=(0, top or None))
    risk.set(xlabel="Target F", ylabel="Share of years below Blim", ylim=(0, 1.02))
    risk.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    risk.set_yticks([0, 0.25, 0.5, 0.75, 1])
    if found["blim"] is None:
        risk.text(0.5, 0.5, "There is no Blim", ha="center", transform=risk.transAxes)
    legend(figure, handles)
    return figure
