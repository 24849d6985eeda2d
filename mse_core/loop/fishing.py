"""From the manager's decision to the year's catch."""

from dataclasses import replace

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.contracts.block import Block
from mse_core.contracts.operating import ImplementationModel, Order, Population
from mse_core.loop.manager import Decision, combined


class Fishing:
    def __init__(self, implementation: ImplementationModel | None, population: Population, block: Block) -> None:
        self._implementation, self._population = implementation, population
        # Quotas that stand in for an F meet the same noise, but have a memory of their own.
        self._blocks = block, replace(block, memory={})
        self._orders: list[Order] = []

    def _understood(self, order: Order) -> Order:
        if order.by_quota is None or self._population.heeds_by_quota:
            return order
        by_f = order._replace(value=np.where(order.by_quota, 0.0, order.value), by_quota=None)
        catch = np.where(order.by_quota, order.value, self._population.catch_under(by_f))
        return order._replace(kind="tac", value=catch, by_quota=None)

    def catch_under(self, order: Order) -> Floats:
        return self._population.catch_under(self._understood(order))

    def implement(self, decision: Decision, year: int) -> Order:
        """What the fleets set out to do."""
        self._orders = [order for order in decision if order is not None]
        if self._implementation:
            pairs = zip(self._orders, self._blocks, strict=False)
            self._orders = [self._implementation.implement(order, year, block) for order, block in pairs]
        if decision.quotas is None:
            return self._orders[0]
        return combined(self._orders[0], self._orders[1]._replace(by_quota=decision.quotas.by_quota))

    def fish(self, order: Order) -> Floats:
        catch = self._population.fish(self._understood(order))
        if self._implementation:
            for own, block in zip(self._orders, self._blocks, strict=False):
                self._implementation.settle(own, catch, block)
        return catch


def shortfall(order: Order, catch: Floats) -> Floats:
    """What the fleets sought of a quota and could not take."""
    quota = order.is_quota()
    short = quota is not False and catch < order.value * (1 - 1e-7)
    short = short if isinstance(quota, bool) else short & quota
    return np.where(short, order.value - catch, 0.0) if np.count_nonzero(short) else np.zeros(catch.shape)
