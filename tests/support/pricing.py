"""Short ways to price in-process and to judge an answer."""

import math

import pytest

import mcprice

GBM = {"type": "gbm", "spot": 100, "rate": 0.05, "dividend_yield": 0.01, "volatility": 0.2}
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01}
HESTON = {"type": "heston", **MARKET, "v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 0.5, "rho": -0.7}
JUMPS = {"jump_intensity": 1.5, "jump_mean": -0.1, "jump_volatility": 0.15}
PAIR = {
    "type": "multi_gbm",
    "rate": 0.05,
    "correlation": 0.4,
    "assets": [{"spot": 100, "volatility": 0.2}, {"spot": 95, "volatility": 0.3, "dividend_yield": 0.02}],
}
CALL = {"type": "vanilla", "right": "call", "strike": 100, "maturity": 1}
PUT = CALL | {"right": "put"}
ASIAN = CALL | {"type": "asian", "fixings": 12}
PLAIN = {"sampler": "pseudo", "variance_reduction": []}
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]


def simulate(contract, model=GBM, greeks=(), **settings):
    return mcprice.price({"contract": contract, "model": model, "greeks": greeks, "estimator": {"seed": 1, **settings}})


def exact(contract, model=GBM, greeks=(), estimator="analytic"):
    return mcprice.price({"contract": contract, "model": model, "greeks": greeks, "estimator": {"type": estimator}})


def assert_near(answer, truth, cap, slack=0.0):
    """Within 4.5 standard errors and the reported bias, with the error and the bias each under `cap`."""
    bias = answer.diagnostics.bias
    assert answer.standard_error <= cap and bias <= cap
    assert abs(answer.price - truth) <= 4.5 * answer.standard_error + bias + slack + 1e-10 * abs(truth)


def assert_agree(first, second, cap):
    """For two simulations of one price."""
    error = math.hypot(first.standard_error, second.standard_error)
    assert error <= cap
    assert abs(first.price - second.price) <= 4.5 * error + first.diagnostics.bias + second.diagnostics.bias + 1e-10


def codes(answer):
    return [warning.code for warning in answer.warnings]


def refusal(request):
    """The first field named and its message."""
    with pytest.raises(mcprice.InvalidRequest) as caught:
        mcprice.price(request)
    return caught.value.errors[0]
