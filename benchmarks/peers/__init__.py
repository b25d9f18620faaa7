"""mcprice beside QuantLib, FinancePy and QMCPy: `make bench`."""
