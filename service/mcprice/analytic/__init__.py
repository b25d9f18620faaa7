"""Exact formulas: the one place that knows a contract and a model as a pair."""

from mcprice.analytic.along_paths import EuropeanValue, european_value
from mcprice.analytic.formulas import exact_price

__all__ = ["EuropeanValue", "european_value", "exact_price"]
