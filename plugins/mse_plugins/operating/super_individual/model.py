"""The super-individual operating model."""

from typing import ClassVar

from mse_core.plugin import Block
from mse_plugins.operating.super_individual.dynamics import Individuals
from mse_plugins.operating.super_individual.settings import IndividualStock


class SuperIndividual(IndividualStock):
    """A stock by age and length, made of super-individuals that grow, mature and die by season (Skagen et al. 2013).

    `fishing_mortality` is the year's mean F at full selection. Reference points are for the mean parameters.
    """

    type: ClassVar[str] = "super_individual"

    def start(self, block: Block) -> Individuals:
        return Individuals(self, block)
