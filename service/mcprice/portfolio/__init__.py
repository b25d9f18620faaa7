"""Many trades in one request."""

from mcprice.portfolio.answer import PortfolioAnswer, Total, TradeFailure, TradeResult
from mcprice.portfolio.request import PortfolioRequest

__all__ = ["PortfolioAnswer", "PortfolioRequest", "Total", "TradeFailure", "TradeResult"]
