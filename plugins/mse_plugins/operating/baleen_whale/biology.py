"""The IWC's age-structured model of baleen whales, with Pella-Tomlinson density dependence in births."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, exprel

from mse_core.kernels import Floats, dense, kernel

AGES = np.arange(21)
MORTALITY = np.interp(AGES, [4, 20], [0.04, 0.07])
#: Rows of a schedule by age.
SURVIVAL, RECRUITING, MATURITY, COMPONENT = range(4)


@kernel
def next_year(
    whales: Floats, caught: Floats, schedule: Floats, capacity: Floats, resilience: Floats, z: float, f: float
) -> Floats:
    """Take the share `caught` of the recruited; then come deaths, ageing and births.

    `whales` is (unrecruited or recruited, age, replicate). `f` is births per mature animal at carrying capacity.
    """
    out, oldest = np.zeros_like(whales), whales.shape[1] - 1
    mature, component = np.zeros(caught.size), np.zeros(caught.size)
    for age in range(oldest + 1):
        older = min(age + 1, oldest)
        survival, recruiting = schedule[SURVIVAL, age], schedule[RECRUITING, older]
        for i in range(caught.size):
            young, grown = whales[0, age, i] * survival, whales[1, age, i] * (1 - caught[i]) * survival
            out[0, older, i] += young * (1 - recruiting)
            out[1, older, i] += grown + young * recruiting
            mature[i] += (young + grown) * schedule[MATURITY, older]
            component[i] += (young + grown) * schedule[COMPONENT, older]
    for i in range(caught.size):
        if mature[i] > 0 and capacity[i] > 0:
            out[0, 0, i] = max(0.0, mature[i] * f * (1 + resilience[i] * (1 - (component[i] / capacity[i]) ** z)))
    return out


def _ogive(half: float) -> Floats:
    return np.where(AGES == 0, 0.0, np.where(AGES >= 19, 1.0, expit((AGES - half) / 1.2)))


@dataclass(frozen=True)
class WhaleBiology:
    msy_rate: float
    msy_level: float
    age_at_maturity: float
    age_at_recruitment: float
    one_plus: bool

    @cached_property
    def schedule(self) -> Floats:
        recruited = _ogive(self.age_at_recruitment)
        maturity = _ogive(self.age_at_maturity)
        before = np.append(0.0, recruited[:-1])
        recruiting = np.divide(recruited - before, 1 - before, out=np.ones(len(AGES)), where=before < 1)
        return np.array([np.exp(-MORTALITY), recruiting, maturity, AGES >= 1 if self.one_plus else maturity])

    def per_birth(self, removed: complex = 0.0) -> np.ndarray:
        """Numbers at age for each birth, when this share of the component is removed every year."""
        survival = self.schedule[SURVIVAL] * (1 - removed * self.schedule[COMPONENT])
        alive = np.append(1.0, survival[:-1]).cumprod()
        alive[-1] /= 1 - survival[-1]
        return alive

    @cached_property
    def fecundity(self) -> float:
        return 1 / float(self.per_birth() @ self.schedule[MATURITY])

    @cached_property
    def unfished(self) -> Floats:
        """The population for each mature animal, as (unrecruited or recruited, age)."""
        recruited = _ogive(self.age_at_recruitment)
        return np.array([1 - recruited, recruited]) * self.per_birth() * self.fecundity

    def unfished_total(self, weights: Floats) -> float:
        return float(self.unfished.sum(axis=0) @ weights)

    @cached_property
    def density_dependence(self) -> tuple[float, float]:
        """Resilience A and compensation z, such that yield peaks at the MSY rate and level.

        Equilibrium needs `A (1 - d^z) = g(F)`, the extra births that make up for fishing. At the peak,
        `z d^z / (1 - d^z) = F g'(F) / g(F)`, which has no A in it. A complex step gives g' exactly.
        """
        from scipy.optimize import brentq

        extra = 1 / (self.fecundity * (self.per_birth(self.msy_rate + 1e-30j) @ self.schedule[MATURITY])) - 1
        elasticity = self.msy_rate * extra.imag / 1e-30 / extra.real
        depth = -np.log(self.msy_level)
        z = brentq(lambda z: 1 / (depth * exprel(z * depth)) - elasticity, -100, 200, xtol=1e-13)
        return float(extra.real / -np.expm1(-z * depth)), z

    def after_history(self, catch: float, years: int, protected: int) -> float:
        """Depletion of the mature stock after yearly catches of this share of its carrying capacity."""
        whales = dense(self.unfished[..., None])
        (resilience, z) = self.density_dependence
        constants = self.schedule, np.array([self.unfished_total(self.schedule[COMPONENT])]), np.array([resilience]), z
        for year in range(years + protected):
            caught = min(catch / max(whales[1].sum(), 1e-300), 1.0) if year < years else 0.0
            whales = next_year(whales, np.array([caught]), *constants, self.fecundity)
        return float(whales.sum(axis=(0, 2)) @ self.schedule[MATURITY])

    def mature_capacity(self, depletion: float, years: int, protected: int, reported: float) -> float:
        """K such that a catch of 1 a year leaves this depletion; then, if the catch was under-reported, the K that
        leaves the same stock under the true catch. Raises ValueError if there is none.
        """
        from scipy.optimize import brentq

        catch = brentq(lambda c: self.after_history(c, years, protected) - depletion, 0.0, 2.0, xtol=1e-15)
        if reported != 1:
            left = depletion / catch * reported  # the stock, in true yearly catches
            catch = (
                brentq(lambda c: self.after_history(c, years, protected) - left * c, 0.0, 2.0, xtol=1e-15) * reported
            )
        return 1 / catch
