"""A contract and a model, with their dates resolved and checked against each other."""

from dataclasses import dataclass

from mcprice.contracts.base import Contract
from mcprice.errors import inside
from mcprice.limits import Limits
from mcprice.models.base import Market, Model
from mcprice.schema.estimators import GreekName
from mcprice.schema.times import Calendar


@dataclass(frozen=True)
class Problem:
    """What every estimator is given."""

    contract: Contract
    market: Market
    greeks: tuple[GreekName, ...] = ()


def pose(
    contract: Contract, model: Model, calendar: Calendar, limits: Limits, greeks: tuple[GreekName, ...] = ()
) -> Problem:
    """Turn dates into year fractions and refuse whatever does not fit together."""
    contract, model = calendar.resolve(contract, "contract"), calendar.resolve(model, "model")
    with inside("model"):
        model.check(limits)
    market = Market.of(model, contract.maturity)
    with inside("contract"):
        contract.check(market.spots, limits)
        model.check_timeline(contract.timeline(), contract.schedule_field())
    return Problem(contract, market, tuple(dict.fromkeys(greeks)))
