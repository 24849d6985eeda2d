"""Settings that are valid, but are likely to be slips."""

from collections.abc import Iterator

from mse_core.errors import dotted
from mse_core.study.model import Study
from mse_core.study.tables import leaves, split_key


def doubts(study: Study) -> Iterator[str]:
    """A warning for each, which starts with its key."""
    start = min(scenario.frame.start_year for scenario in study.scenarios.values())
    grid = {
        ".".join(part for key in keys for part in split_key(key)) for keys, _ in leaves(study.document.get("grid", {}))
    }
    for keys, value in leaves(dict(study.document)):
        key = dotted(*keys)
        if keys[-2:] == ("step", "year") and isinstance(value, int) and not start <= value <= study.years[-1]:
            yield f"{key}: {value} is outside the simulated years, {start} to {study.years[-1]}"
        if keys[-1] == "max_increase" and isinstance(value, int | float) and value >= 5:
            yield f"{key}: {value:g} allows a rise of {value:.0%}; write 15% as 0.15"
        if keys[0] == "scenarios" and ".".join(keys[2:]) in grid:
            yield f"{key}: has no effect, since the grid sets this value too"
