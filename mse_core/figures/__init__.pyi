from .comparisons import (
    across_scenarios as across_scenarios,
    difference as difference,
    measure_table as measure_table,
    trade_off as trade_off,
)
from .courses import overview as overview, paths as paths, transitions as transitions
from .environment import drivers as drivers, links as links
from .monitoring import foreseen as foreseen
from .outcomes import (
    convergence as convergence,
    kobe as kobe,
    risk_by_year as risk_by_year,
    trajectories as trajectories,
    zeh as zeh,
)
from .refpoints import reference_points as reference_points
from .style import (
    COLOURS as COLOURS,
    legend as legend,
    look as look,
    marked as marked,
    panels as panels,
    save as save,
    styled as styled,
    wrapped as wrapped,
)

__all__: list[str]
