"""The stock-recruit curve of a run, and the run's own reference points."""

import numpy as np

from mse_plugins.importing.formats.stock_synthesis.layout import Layout
from mse_plugins.importing.residuals import MOST_CORRELATION, lag_correlation

_FORMS = {
    **{2: "ricker", 3: "beverton_holt", 4: "constant", 5: "hockey_stick", 6: "capped_beverton_holt", 7: "survival"},
    **{8: "shepherd", 9: "ricker_power", 10: "beverton_holt"},
}
#: Our names for derived quantities, with theirs in each version.
_DERIVED = {
    "ssb0": ("ssb_unfished",),
    "msy": ("dead_catch_msy", "totyield_msy"),
    "ssb_msy": ("ssb_msy",),
    "r0": ("r0_for_srr_bench", "recr_unfished", "recr_virgin"),
    "ssb_at_r0": ("ssb_for_srr_bench", "ssb_unfished", "ssb_virgin", "spb_virgin"),
}


def derived(layout: Layout) -> dict[str, float]:
    """Those that the run has, and `ssb_cv`, the CV of its last SSB."""
    table = layout.report.table("DERIVED_QUANTITIES", "label")
    labels = [own.lower() for own in table.words("label")]
    found = {}
    for name, theirs in _DERIVED.items():
        values = (table.taken([labels.index(own)]).column("value", signed=True)[0] for own in theirs if own in labels)
        if (value := next((own for own in values if own > 0), None)) is not None:
            found[name] = float(value)
    if not {"r0", "ssb_at_r0"} <= found.keys():
        raise table.fault("lacks the virgin SSB or recruits")
    last = table.kept(own in (f"ssb_{layout.last_year}", f"spb_{layout.last_year}") for own in labels)
    if last.rows and len(last.rows[0]) > 2 and last.column("stddev")[0] > 0 and last.column("value")[0] > 0:
        found["ssb_cv"] = float(last.column("stddev")[0] / last.column("value")[0])
    return found


def _function(layout: Layout) -> int:
    report = layout.report
    first, *others = (report.lines[at].split() for at in report.span("SPAWN_RECRUIT")[:4])
    words = (
        [*first[first.index("Function:") + 1 :][:1]]
        if "Function:" in first
        else [own[0] for own in others if "SR_Function" in own]
    )
    if not (words and words[0].isdecimal() and int(words[0]) in _FORMS):
        raise report.fault("SPAWN_RECRUIT", f"its function {' '.join(words)} is not one of 2 to 10, which can be read")
    return int(words[0])


def curve(layout: Layout, points: dict[str, float]) -> dict[str, object]:
    """The keys of the stock's `recruitment`, apart from those of its deviations."""
    function = _function(layout)
    names = [name for name in layout.parameters if name.startswith("SR_")]
    own = [layout.parameters[name] for name in names[: names.index("SR_sigmaR")]] if "SR_sigmaR" in names else []
    if (
        len(own) < {5: 3, 7: 3, 8: 3, 9: 3, 10: 4}.get(function, 2)
        or np.isnan([*own, layout.parameters["SR_sigmaR"]]).any()
    ):
        raise layout.report.fault("PARAMETERS", "lacks some of the stock-recruit curve's")
    steepness = own[1]
    if function == 10:
        per_spawner = np.exp(min(own[2], 100.0)) * points["ssb_at_r0"] / points["r0"]
        steepness = per_spawner / (4 + per_spawner)
    return {
        "type": "stock_synthesis",
        "form": _FORMS[function],
        "r0": points["r0"],
        "ssb0": None if function == 4 else points["ssb_at_r0"],
        "steepness": None if function == 4 else steepness,
        "shape": own[2] if function in (5, 7, 8, 9) else None,
        "bias_correct": False if function == 4 else None,
    }


def deviations(layout: Layout) -> tuple[np.ndarray, float, float]:
    """By year of spawning, the log of recruits over the curve; their autocorrelation; and the last year's regime."""
    table = layout.report.table("SPAWN_RECRUIT", "yr")
    table = table.kept(row[0].isdecimal() and len(row) > 8 for row in table.rows)
    dev, adjusted = (np.nan_to_num(table.column(name, signed=True)) for name in ("dev", "biasadjuster"))
    residuals = layout.gathered(table, dev - adjusted * layout.parameters["SR_sigmaR"] ** 2 / 2)
    regimes = layout.gathered(table, table.column("with_regime") / np.maximum(table.column("exp_recr"), 1e-300))
    main = dev[[own == "Main" for own in table.words("era")]]
    main = main - main.mean() if len(main) >= 10 else np.zeros(2)
    correlation = layout.parameters.get("SR_autocorr") or lag_correlation(main)
    correlation = np.clip(np.nan_to_num(correlation), -MOST_CORRELATION, MOST_CORRELATION)
    regime = np.nan_to_num(regimes[layout.last_year - layout.first_year], nan=1.0)
    return np.nan_to_num(residuals), float(correlation), float(regime)
