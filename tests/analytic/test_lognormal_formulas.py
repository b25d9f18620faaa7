"""The formulas under gbm and multi_gbm, against QuantLib, parities and their limits."""

import math

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx
from scipy.integrate import quad

from tests.support.exact import (
    AMERICAN,
    GREEKS,
    answer,
    barrier,
    day,
    exact,
    gbm,
    heston,
    npv,
    option,
    process_of,
    refusal,
    terms_of,
    two_assets,
)

rights = pytest.mark.parametrize("right", ["call", "put"])
markets = pytest.mark.parametrize("model", [gbm(), gbm(rate=-0.01, volatility=0.6), gbm(volatility=0.05)])


@rights
@markets
def test_vanilla_and_its_greeks_match_quantlib(right, model):
    contract = option(right=right, strike=105)
    oracle, found = ql.VanillaOption(*terms_of(contract)), answer("analytic", contract, model, GREEKS)
    assert found.price == approx(npv(oracle, ql.AnalyticEuropeanEngine(process_of(model))), rel=1e-12)
    for name in GREEKS:
        assert found.greeks[name].value == approx(getattr(oracle, name)(), rel=1e-7)
    assert (found.standard_error, found.diagnostics.bias, found.diagnostics.stopped_by) == (None, 0, "exact")


@rights
def test_digitals_make_up_the_vanilla(right):
    asset, cash = (exact(option("digital", right, **terms), gbm()) for terms in ({"pays": "asset"}, {"cash": 100}))
    assert abs(asset - cash) == approx(exact(option(right=right), gbm()), rel=1e-13)


@rights
@markets
@pytest.mark.parametrize("strike", [70, 100, 130])
@pytest.mark.parametrize("kind", ["DownIn", "DownOut", "UpIn", "UpOut"])
def test_single_barriers_match_quantlib(right, model, strike, kind):
    side, level = ("lower", 92) if kind.startswith("Down") else ("upper", 112)
    knock = {"knock": "in"} if kind.endswith("In") else {"rebate_paid": "at_hit"}
    contract = barrier(right, strike=strike, rebate=3, **{side: level}, **knock)
    oracle = ql.BarrierOption(getattr(ql.Barrier, kind), level, 3, *terms_of(contract))
    assert exact(contract, model) == approx(npv(oracle, ql.AnalyticBarrierEngine(process_of(model))), abs=1e-10)


@rights
@markets
def test_double_barriers_match_quantlib(right, model):
    contract = barrier(right, lower=75, upper=130)
    oracle = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 75, 130, 0, *terms_of(contract))
    assert exact(contract, model) == approx(
        npv(oracle, ql.AnalyticDoubleBarrierEngine(process_of(model), 20)), abs=1e-10
    )


@pytest.mark.parametrize("rate", [0.08, -0.05])
@pytest.mark.parametrize("levels", [{"lower": 90}, {"lower": 85, "upper": 110}, {"lower": 99, "upper": 101}])
def test_rebate_at_hit_is_the_integral_of_the_chance_of_a_hit(rate, levels):
    """With the negative rate, the drift that absorbs the discounting is imaginary."""
    model = gbm(rate=rate, dividend_yield=rate - 0.03)
    contract = barrier("put", strike=0, rebate=1, **levels)
    integral = quad(lambda time: exact(contract | {"maturity": time}, model), 0, 1, points=[0.003, 0.03], epsabs=1e-11)
    expected = exact(contract, model) + rate * integral[0]
    assert exact(contract | {"rebate_paid": "at_hit"}, model) == approx(expected, abs=1e-10)


@pytest.mark.parametrize("volatility", [0, 1e-30, 1e-12, 1e-7])
def test_barriers_reach_their_limit_at_zero_volatility(volatility):
    model, rebate = gbm(volatility=volatility), {"rebate": 3, "rebate_paid": "at_hit"}
    assert exact(barrier(upper=110, **rebate), model) == approx(100 * (math.exp(-0.02) - math.exp(-0.05)))
    at_hit = 3 * math.exp(-0.05 * math.log(1.02) / 0.03)
    assert exact(barrier(upper=102, lower=99, **rebate), model) == approx(at_hit, rel=1e-10)


def test_a_barrier_that_has_been_hit_needs_no_barrier_formula():
    assert exact(barrier(knock="in", lower=100), heston()) == exact(option(), heston())
    assert exact(barrier(upper=90, rebate=2, rebate_paid="at_hit"), gbm()) == 2
    assert exact(barrier(upper=120, rebate=2, rebate_paid="at_hit", already_hit=True), gbm()) == 0
    assert exact(barrier(upper=120, monitoring=12, rebate=2, already_hit=True), gbm()) == approx(2 * math.exp(-0.05))


@rights
@markets
@pytest.mark.parametrize("strike", [None, 80, 120])
def test_lookbacks_match_quantlib(right, model, strike):
    name, extreme = ("running_max", 107) if (right == "call") == (strike is not None) else ("running_min", 96)
    contract = option("lookback", right, strike=strike, monitoring="continuous", **{name: extreme})
    (payoff, exercise), process = terms_of(contract), process_of(model)
    if strike is None:
        oracle = ql.ContinuousFloatingLookbackOption(extreme, ql.FloatingTypePayoff(payoff.optionType()), exercise)
        expected = npv(oracle, ql.AnalyticContinuousFloatingLookbackEngine(process))
    else:
        oracle = ql.ContinuousFixedLookbackOption(extreme, payoff, exercise)
        expected = npv(oracle, ql.AnalyticContinuousFixedLookbackEngine(process))
    assert exact(contract, model) == approx(expected, abs=1e-10)


@rights
def test_lookbacks_are_smooth_where_the_rate_meets_the_yield(right):
    contract = option("lookback", right, strike=None, monitoring="continuous")
    gaps = np.array([-0.02, -0.01, -0.005, -0.003, -1e-9, 0, 1e-12, 0.002, 0.004, 0.006, 0.01, 0.02])
    prices = [exact(contract, gbm(dividend_yield=0.05 + gap)) for gap in gaps]
    assert np.polynomial.Polynomial.fit(gaps, prices, 6)(gaps) == approx(prices, abs=1e-10)


@pytest.mark.parametrize("volatility", [0, 1e-9])
def test_lookback_on_a_certain_path(volatility):
    contract = option("lookback", strike=None, monitoring="continuous")
    assert exact(contract, gbm(volatility=volatility)) == approx(100 * (math.exp(-0.02) - math.exp(-0.05)))


@rights
def test_geometric_asians_match_quantlib(right):
    contract, process = option("asian", right, average="geometric", fixings=12), process_of(gbm())
    dates = [day(month / 12) for month in range(1, 13)]
    oracle = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 90 * 104, 2, dates, *terms_of(contract))
    expected = npv(oracle, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process))
    assert exact(contract | {"past_fixings": [90, 104]}, gbm()) == approx(expected, rel=1e-12)
    oracle = ql.ContinuousAveragingAsianOption(ql.Average.Geometric, *terms_of(contract))
    expected = npv(oracle, ql.AnalyticContinuousGeometricAveragePriceAsianEngine(process))
    assert exact(contract | {"fixings": "continuous"}, gbm()) == approx(expected, rel=1e-12)


@pytest.mark.parametrize("strike", [None, 100])
def test_continuous_average_is_the_limit_of_fixings_under_curves(strike):
    curves = {"times": [0.25, 0.5, 1], "values": [0.1, 0.3, 0.28]}
    model = gbm(volatility=curves, rate=curves)
    contract = option("asian", average="geometric", strike=strike)
    coarse, fine, limit = (exact(contract | {"fixings": count}, model) for count in (4000, 8000, "continuous"))
    assert 2 * fine - coarse == approx(limit, rel=1e-7)


def test_an_average_strike_with_one_fixing_is_a_forward_start():
    asian = option("asian", average="geometric", strike=None, fixings=[0.3])
    forward_start = option("forward_start", strike=None, start=0.3, moneyness=1)
    expected = math.exp(-0.02 * 0.3) * exact(option(maturity=0.7), gbm())
    assert [exact(asian, gbm()), exact(forward_start, gbm())] == approx([expected] * 2, rel=1e-13)


def test_a_strike_set_today_is_frozen_for_delta():
    contract = option("forward_start", strike=None, start=0, moneyness=1)
    assert answer("analytic", contract, gbm(), GREEKS).greeks == answer("analytic", option(), gbm(), GREEKS).greeks


def _by_quadrature(payoff, model):
    """Given the first asset, the second is lognormal; both integrals are done by brute force."""
    (first, second), rho = model["assets"], model["correlation"]
    z = np.linspace(-8, 8, 1601)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def final(asset, normal):
        drift = model["rate"] - asset.get("dividend_yield", 0) - asset["volatility"] ** 2 / 2
        return asset["spot"] * np.exp(drift + asset["volatility"] * normal)

    values = payoff(final(first, z[:, None]), final(second, rho * z[:, None] + math.sqrt(1 - rho**2) * z))
    return math.exp(-model["rate"]) * weights @ values @ weights


@pytest.mark.parametrize(
    "model",
    [two_assets(), two_assets(1), two_assets(-1), two_assets(1, 0.3, 0.3), two_assets(0, 0), two_assets(0, 0, 0)],
)
@pytest.mark.parametrize(
    ("contract", "payoff"),
    [
        (option("rainbow", on="max"), lambda a, b: np.maximum(a, b) - 100),
        (option("rainbow", "put", on="min", strike=[105, 105]), lambda a, b: 105 - np.minimum(a, b)),
        (option("rainbow", on="min", strike=0), np.minimum),
        (option("basket", "put", weights=[2, -2.2], strike=0), lambda a, b: 2.2 * b - 2 * a),
        (option("basket", weights=[0, -1], strike=-90), lambda a, b: 90 - b),
        (option("basket", weights=[1.5, -0.5], average="geometric"), lambda a, b: a**1.5 / b**0.5 - 100),
    ],
)
def test_two_assets_match_quadrature(model, contract, payoff):
    assert exact(contract, model) == approx(_by_quadrature(lambda a, b: np.maximum(payoff(a, b), 0), model), abs=4e-4)


def test_exchange_greeks_obey_homogeneity():
    found = answer("analytic", option("basket", weights=[1, -1], strike=0), two_assets(), ["delta", "gamma"])
    assert np.dot(found.greeks["delta"].value, [100, 95]) == approx(found.price, rel=1e-8)
    assert np.dot(found.greeks["gamma"].value, [100, 95]) == approx([0, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("contract", "payoff"),
    [
        (option(strike=90, exercise=AMERICAN), 10),
        (option("digital"), 0),
        (barrier(strike=90, lower=80, upper=120), 10),
        (option("lookback", strike=None, monitoring="continuous", running_min=93), 7),
        (option("asian", average="geometric", fixings="continuous", strike=96), 4),
    ],
)
def test_maturity_today_gives_the_payoff(contract, payoff):
    assert answer("analytic", contract | {"maturity": 0}, gbm(), GREEKS).price == approx(payoff)


@pytest.mark.parametrize(
    ("contract", "model", "advice"),
    [
        (option(right="put", exercise=AMERICAN), gbm(), "tree"),
        (option("asian", fixings=12), gbm(), "monte_carlo"),
        (option(), gbm(dividends=[{"time": 0.5, "amount": 1}]), "finite_difference"),
        (barrier(upper=120, monitoring=12), gbm(), "finite_difference"),
        (barrier(upper=120), gbm(rate={"times": [0.5, 1], "values": [0.01, 0.05]}), "finite_difference"),
        (barrier(upper=120), heston(), "monte_carlo"),
        (option("basket", weights=[1, -1], strike=5), two_assets(), "monte_carlo"),
    ],
)
def test_no_approximation_is_offered(contract, model, advice):
    error = refusal("analytic", contract, model)
    assert error.field == "estimator.type"
    assert advice in error.message
