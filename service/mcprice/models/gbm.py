"""Black–Scholes, with curves and cash dividends."""

from typing import Literal

import numpy as np
from pydantic import Field

from mcprice.errors import InvalidRequest
from mcprice.limits import Limits
from mcprice.models.base import Market, Stepping
from mcprice.models.lognormal import Lognormal, LognormalModel
from mcprice.numerics.arrays import Array
from mcprice.schema.base import NonNegative, Spec
from mcprice.schema.times import SAME_TIME, Time


class Dividend(Spec):
    """A cash dividend. The price drops by it, to no less than 0."""

    time: Time = Field(description="The ex-dividend time: years from today, or a date.")
    amount: NonNegative = Field(description="Per share, in the currency of the spot.")


class Gbm(LognormalModel):
    """Geometric Brownian motion: dS = (r − q) S dt + σ S dW."""

    pathwise_greeks = frozenset({"delta", "vega", "rho", "theta"})

    specimens = (
        {"spot": 100, "rate": 0.04, "dividend_yield": 0.01, "volatility": 0.25},
        {"spot": 100, "rate": 0.04, "volatility": 0.25, "dividends": [{"time": 0.5, "amount": 3}]},
    )

    type: Literal["gbm"]
    dividends: tuple[Dividend, ...] = Field(default=(), description="Cash dividends after today.")

    def dynamics(self, market: Market, stepping: Stepping) -> Lognormal:
        return Lognormal(market, stepping, [self.variance()])

    def check(self, limits: Limits) -> None:
        super().check(limits)
        limits.require("max_dates", len(self.dividends), "dividends", "use fewer")
        for index, dividend in enumerate(self.dividends):
            if dividend.time <= SAME_TIME:
                remedy = "remove it, since today's spot is already after the drop"
                raise InvalidRequest(f"dividends[{index}].time", f"is not after today; {remedy}")

    def cash_dividends(self, maturity: float) -> tuple[Array, Array]:
        due = sorted((paid.time, paid.amount) for paid in self.dividends if paid.time <= maturity + SAME_TIME)
        if not any(amount for _, amount in due):
            return super().cash_dividends(maturity)
        times, amounts = np.array(due).T
        first = np.flatnonzero(np.diff(times, prepend=0.0) > SAME_TIME)
        return np.minimum(times[first], maturity), np.add.reduceat(amounts, first)

    def has_exact_bridge(self) -> bool:
        return True
