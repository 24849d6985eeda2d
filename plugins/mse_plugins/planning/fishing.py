"""How the fisheries' F falls on one stock, and the bounds on it."""

import numpy as np

from mse_core.kernels import Floats, dense, ratio
from mse_plugins.planning.aims import Target
from mse_plugins.planning.projection import MATURITY, SELECTIVITY, Outlook, project


class Pressure:
    """Fisheries whose bycatch has the same shape over the ages act as one, which keeps the derivatives few."""

    def __init__(self, exposure: Floats, spread: Floats, least: Floats) -> None:
        """`exposure` is (fishery, age). `spread` is each fishery's F as a matrix on x, and `least` its F after the
        plan, as (fishery, year).
        """
        heights = exposure.max(axis=1)
        shapes = np.where(heights[:, None] > 0, ratio(exposure, heights[:, None]), 1.0)
        #: (pattern, age)
        self.patterns = shapes[:1] if (shapes == shapes[0]).all() else np.unique(shapes, axis=0)
        #: (pattern, fishery)
        self.shares = (self.patterns[:, None] == shapes).all(axis=2) * heights
        #: The F of each year and pattern, as a matrix on x.
        self.on_x = np.einsum("pj,jtx->tpx", self.shares, spread, order="C")
        self._after = (self.shares @ least).T

    def f(self, x: Floats) -> Floats:
        """As (year, pattern), in the plan and after it."""
        return np.concatenate([self.on_x @ x, self._after]) if len(self._after) else self.on_x @ x

    def under(self, stock: Outlook, by_fishery: Floats) -> Floats:
        """The projection as (row, year), under an F for each fishery and year."""
        return project(stock, dense((self.shares @ by_fishery).T), self.patterns, 0)[..., 0]

    def _mean(self, stock: Outlook, shares: Floats) -> Floats:
        """A mean of F over ages, as a matrix (year, x)."""
        selectivity = stock.biology[: len(self.on_x), SELECTIVITY]
        return np.einsum("tp,tpx->tx", (selectivity * shares) @ self.patterns.T, self.on_x)

    def levels(self, stock: Outlook) -> Floats:
        """The stock's total F in each year is the greatest of these, a matrix (choice, year, x)."""
        if (self.patterns == 1).all():
            return self.on_x[None, :, 0]
        if stock.fbar_shares.any():
            return self._mean(stock, stock.fbar_shares)[None]
        top = stock.biology[: len(self.on_x), SELECTIVITY].max(axis=1, keepdims=True)
        return np.array([ratio(self._mean(stock, age), top) for age in np.eye(stock.numbers.size)])

    def juvenile_level(self, stock: Outlook, target: Target) -> Floats:
        """As a matrix (year, x)."""
        ages = stock.first_age + np.arange(stock.numbers.size)
        if target.juvenile_ages:
            young = (target.juvenile_ages[0] <= ages) & (ages <= target.juvenile_ages[1])
        else:
            young = ~np.logical_or.accumulate(stock.biology[0, MATURITY] >= 0.5) | (ages == ages[0])
        return self._mean(stock, young / young.sum())

    def caps(self, stock: Outlook, target: Target) -> Floats:
        """The bounds on its F, as rows of coefficients on x that end in the bound."""
        bounded = [(np.concatenate(self.levels(stock)), target.max_f)]
        if target.max_juvenile_f is not None:
            bounded.append((self.juvenile_level(stock, target), target.max_juvenile_f))
        return np.vstack([np.column_stack([rows, np.full(len(rows), cap)]) for rows, cap in bounded])
