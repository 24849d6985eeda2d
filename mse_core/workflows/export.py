"""Write one simulated replicate's data as a file for `mse advise`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from mse_core.base.errors import InputError
from mse_core.contracts.data import Series
from mse_core.results.files import replacing
from mse_core.workflows.replay import Replay


def _stream(series: Series) -> dict[str, Any]:
    info = {
        name: np.asarray(value).tolist() for name, value in series.info.items() if name != "ages" and value is not None
    }
    own: dict[str, Any] = {name: info.pop(name) for name in ("lag", "absolute", "timing", "lengths") if name in info}
    table: dict[str, Any] = {
        "kind": series.kind,
        "signed": True,
        **own,
        "years": series.years.tolist(),
        "values": series.values[0].tolist(),
    }
    return table | {"extras": {name: values[0].tolist() for name, values in series.extras.items()}, "info": info}


def _unit(trace: Replay, name: str, year: int) -> dict[str, Any]:
    ages, last = trace.run.scenario.layout.units[name].ages, trace.last_tac[year][name]
    table: dict[str, Any] = {} if np.isnan(last) else {"last_tac": last}
    past = [tac for earlier, tac in trace.tacs[name].items() if earlier < year - 1]
    table |= {"past_tacs": known} if (known := [tac for tac in past if not np.isnan(tac)]) else {}
    if ages:
        timing = {
            key: np.asarray(getattr(ages, key)).tolist()
            for key in ("f_before_spawning", "m_before_spawning", "fbar_ages")
        }
        table["stock"] = {"first_age": ages.first, "plus_group": ages.plus_group} | {
            k: v for k, v in timing.items() if v is not None
        }
    streams: Mapping[str, Series] = trace.data[year][name]
    return table | {"data": {key: _stream(series) for key, series in streams.items()}}


def export_advice(trace: Replay, path: Path, year: int | None = None) -> Path:
    """The data that the algorithm had for its advice in `year`, by default the last in which it gave any."""
    advised = sorted({row["year"] for row in trace.rows if "advice" in row})
    if year not in (*advised, None) or not advised:
        raise InputError("--year", f"advice was given in: {', '.join(map(str, advised)) or 'no year'}")
    if path.exists():
        raise InputError(path, "exists already")
    run, year = trace.run, advised[-1] if year is None else year
    document = {"year": year, "first_year": run.frame.first_year, "seed": run.seed, "replicate": trace.replicate}
    tables = {"algorithm": dict(run.tuning.table), "units": {name: _unit(trace, name, year) for name in run.algorithms}}
    with replacing(path) as temporary:
        heading = "# Simulated data, for `mse advise`.\n"
        temporary.write_text(heading + tomlkit.dumps(document | {"plugins": list(trace.plugins)} | tables), "utf-8")
    return path
