"""What an import takes from a series of residuals."""

import numpy as np

from mse_core.kernels import Floats, ratio

#: Nearer to 1, a short series cannot tell it from a trend.
MOST_CORRELATION = 0.9


def lag_correlation(centred: Floats) -> float:
    """That of each value with the one before; 0 if all are 0."""
    return float(np.clip(ratio(centred[1:] @ centred[:-1], centred @ centred), -MOST_CORRELATION, MOST_CORRELATION))
