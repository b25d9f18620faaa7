"""Derivative prices by Monte Carlo. The names in `__all__` are the whole public Python interface."""

from mcprice.errors import InvalidRequest, McpriceError
from mcprice.pricing import price
from mcprice.schema.answer import PriceAnswer
from mcprice.schema.request import PriceRequest
from mcprice.version import VERSION as __version__

__all__ = ["InvalidRequest", "McpriceError", "PriceAnswer", "PriceRequest", "__version__", "price"]
