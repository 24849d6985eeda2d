"""The public names for writing components."""

from mse_core.contracts.biology import Link, StockRecruit
from mse_core.contracts.block import Block, Conditions, State
from mse_core.contracts.data import Data, DataError, Need, Series
from mse_core.contracts.estimate import Assessment, StockEstimate
from mse_core.contracts.forecasting import Forecasting
from mse_core.contracts.harvest import Advice, HarvestAlgorithm, NoDataYet
from mse_core.contracts.measure import Measure, NotApplicable, Outcome
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import (
    Frame,
    ImplementationModel,
    Layout,
    OperatingModel,
    Order,
    Population,
    Truth,
    Unit,
)
from mse_core.contracts.setup import Setup
from mse_core.numerics.forecast import Forecast
from mse_core.numerics.production import Production
from mse_core.numerics.reference_points import Ages, PerRecruit
from mse_core.performance.resampling import Resamples
from mse_core.random import Random
from mse_core.settings import Settings, setting

__all__ = [
    "Advice",
    "Ages",
    "Assessment",
    "Block",
    "Conditions",
    "Data",
    "DataError",
    "Forecast",
    "Forecasting",
    "Frame",
    "HarvestAlgorithm",
    "ImplementationModel",
    "Layout",
    "Link",
    "Measure",
    "Need",
    "NoDataYet",
    "NotApplicable",
    "ObservationModel",
    "OperatingModel",
    "Order",
    "Outcome",
    "PerRecruit",
    "Population",
    "Production",
    "Random",
    "Resamples",
    "Series",
    "Settings",
    "Setup",
    "State",
    "StockEstimate",
    "StockRecruit",
    "Truth",
    "Unit",
    "setting",
]  # fmt: skip
