"""The policies of base-stock."""

from typing import Any

from ...models.base_stock import BaseStock
from .. import fixed_price
from ..engine import Engine
from ..policy import solve_program
from ..settings import Settings
from .program import BaseStockProgram, price_lattice


class BaseStockEngine(Engine):
    def program(self, problem: BaseStock, layout: dict[str, Any] | None = None) -> BaseStockProgram:
        return BaseStockProgram(problem, layout)

    def pin_price(self, problem: BaseStock, settings: Settings) -> BaseStock:
        def pinned(price: float) -> BaseStock:
            return problem.replace(price={"fixed": price}, policy="optimal")

        allowed = fixed_price.allowed_throughout(problem.price, problem.distinct_periods)
        prices = price_lattice(allowed, fixed_price.SCAN)
        best, _ = fixed_price.best_of(prices, lambda price: self.value_of(pinned(price), settings), settings.progress)
        if allowed.rungs is not None:
            return pinned(prices[best])
        low, high = prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)]
        # One grid for the whole polish, or its changes would look like bumps in the value. The cheap end needs the
        # most.
        layouts = [solve_program(self.program(pinned(price)), Settings())[0].program.layout for price in (low, high)]
        layout = max(layouts, key=lambda layout: layout["step"] * layout["points"])
        return pinned(
            fixed_price.polish(lambda price: self.value_of(pinned(price), settings, layout), low, high, prices[best])
        )
