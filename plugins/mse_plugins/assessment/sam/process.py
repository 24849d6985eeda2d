"""SAM's expected step from one year to the next, in plain NumPy, for starting values and simulation."""

import numpy as np

from mse_core.kernels import Floats
from mse_plugins.assessment.sam import records
from mse_plugins.assessment.sam.config import SamConfig


def log_survivors(config: SamConfig, log_n: Floats, z: Floats) -> Floats:
    """Next year's log N at all ages but the first."""
    alive = log_n - z
    oldest = np.logaddexp(alive[-2], alive[-1]) if config.maxAgePlusGroup[0] else alive[-2]
    return np.append(alive[:-2], oldest)


def log_recruits(config: SamConfig, rec_pars: Floats, year: int, last_log_recruits: float, ssb: float) -> float:
    if config.stockRecruitmentModelCode == records.RANDOM_WALK:
        return last_log_recruits
    if config.stockRecruitmentModelCode == records.CONSTANT:
        return rec_pars[config.constRecBreaks.searchsorted(year)]
    crowding = np.exp(rec_pars[1]) * ssb
    loss = crowding if config.stockRecruitmentModelCode == records.RICKER else np.log1p(crowding)
    return rec_pars[0] + np.log(ssb) - loss
