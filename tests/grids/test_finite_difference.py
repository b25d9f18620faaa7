import math
import re

import pytest
import QuantLib as ql
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

from tests.support.exact import (
    AMERICAN,
    GREEKS,
    american_reference,
    answer,
    barrier,
    day,
    exact,
    gbm,
    heston,
    npv,
    option,
    other_model,
    process_of,
    refusal,
    terms_of,
)

CURVES = gbm(rate={"times": [0.3, 1], "values": [0.01, 0.06]}, volatility={"times": [0.4, 1], "values": [0.35, 0.25]})


def grid(contract, model, greeks=(), **settings):
    return answer("finite_difference", contract, model, greeks, **settings)


def assert_within_bias(found, expected):
    assert abs(found.price - expected) <= 2 * found.diagnostics.bias + 2e-7  # the references' own error
    assert found.diagnostics.bias <= 2e-5 * max(expected, 1)


def expectation(function, model, time, low=-9.0, high=9.0):
    """The discounted mean of a function of the price at `time`, over a range of the normal behind it."""
    drift = (model["rate"] - model["dividend_yield"] - model["volatility"] ** 2 / 2) * time
    deviation = model["volatility"] * math.sqrt(time)
    mean = quad(lambda z: norm.pdf(z) * function(100 * math.exp(drift + deviation * z)), low, high, epsabs=1e-8)[0]
    return math.exp(-model["rate"] * time) * mean


@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (option(strike=110), gbm()),
        (option(right="put"), CURVES),
        (option(strike=103), gbm(volatility=0.002)),
        (option(maturity=30), gbm(volatility=0.8)),
        (option("digital", strike=102.5, cash=10), gbm()),
        (option("digital", "put", pays="asset"), gbm(rate=-0.02)),
        (barrier(upper=120, rebate=2, rebate_paid="at_hit"), gbm()),
        (barrier("put", lower=99.5, rebate=2), gbm()),
        (barrier(knock="in", lower=80, upper=130, rebate=1), gbm()),
        (option(right="put", strike=60, maturity=5), other_model("cev", sigma=30, beta=0)),
        (option(), other_model("cev", sigma=2.5, beta=0.5, rate=CURVES["rate"])),
    ],
)
def test_prices_and_greeks_match_the_formulas(contract, model):
    found, expected = grid(contract, model, GREEKS), answer("analytic", contract, model, GREEKS)
    assert_within_bias(found, expected.price)
    for name in GREEKS:
        assert found.greeks[name].value == approx(expected.greeks[name].value, rel=3e-3)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("strike", [80, 100, 130])
@pytest.mark.parametrize("model", [gbm(), gbm(dividend_yield=0.1, volatility=0.15)])
def test_americans_match_quantlib(right, strike, model):
    contract = option(right=right, strike=strike, exercise=AMERICAN)
    assert_within_bias(grid(contract, model), american_reference(contract, model))


@pytest.mark.parametrize("spot", [50, 75, 100])
@pytest.mark.parametrize(
    "model",
    [
        gbm(rate=-0.02, dividend_yield=-0.06, volatility=0.1),  # two exercise boundaries
        gbm(rate={"times": [0.9, 3], "values": [-0.02, 0.06]}),  # exercise starts at the pillar
    ],
)
def test_americans_at_negative_rates_match_the_tree(spot, model):
    contract, model = option(right="put", maturity=3, exercise=AMERICAN), model | {"spot": spot}
    assert grid(contract, model).price == approx(answer("tree", contract, model, steps=20_001).price, rel=3e-5)


@pytest.mark.parametrize("amount", [4, 90])
def test_a_cash_dividend_matches_the_integral_over_its_date(amount):
    model = gbm(dividend_yield=0)

    def holding(price):
        return exact(option(maturity=0.6, strike=20), model | {"spot": max(price - amount, 1e-9)})

    paying = model | {"dividends": [{"time": 0.4, "amount": amount}]}
    assert_within_bias(grid(option(strike=20), paying), expectation(holding, model, 0.4))
    best = expectation(lambda price: max(holding(price), price - 20), model, 0.4)
    for exercise in (AMERICAN, {"style": "bermudan", "dates": [0.4]}):
        assert_within_bias(grid(option(strike=20, exercise=exercise), paying), best)


def test_a_dividend_at_maturity_moves_the_strike_unless_exercise_comes_first():
    model = gbm(dividend_yield=0)
    paying = model | {"dividends": [{"time": 1, "amount": 5}]}
    assert_within_bias(grid(option(), paying), exact(option(strike=105), model))
    assert_within_bias(grid(option(exercise=AMERICAN), paying), exact(option(), model))


def test_an_american_put_with_dividends_matches_quantlib():
    contract, times = option(right="put", exercise=AMERICAN), [0.25, 0.75]
    dividends = ql.DividendVector([day(time) for time in times], [3, 3])
    engine = ql.FdBlackScholesVanillaEngine(process_of(gbm()), dividends, 3000, 600)
    found = grid(contract, gbm(dividends=[{"time": time, "amount": 3} for time in times]))
    assert found.price == approx(npv(ql.VanillaOption(*terms_of(contract)), engine), rel=1e-4)


def test_barriers_on_one_date_and_in_a_window_match_their_integrals():
    model, edge = gbm(), (math.log(1.2) - (0.03 - 0.25**2 / 2) * 0.5) / (0.25 * math.sqrt(0.5))
    on_date = expectation(lambda price: exact(option(maturity=0.5), gbm(spot=price)), model, 0.5, high=edge)
    rebate = 2 * math.exp(-0.025) * norm.sf(edge)
    contract = barrier(upper=120, monitoring=[0.5], rebate=2, rebate_paid="at_hit")
    assert_within_bias(grid(contract, model), on_date + rebate)
    late = expectation(lambda price: exact(barrier(upper=120, maturity=0.5), gbm(spot=price)), model, 0.5, high=edge)
    assert_within_bias(grid(barrier(upper=[{"until": 0.5, "level": None}, {"until": 1, "level": 120}]), model), late)


def test_a_barrier_that_ends_early_matches_the_killed_density():
    def alive(price):
        return -math.expm1(-2 * math.log(100 / 90) * math.log(price / 90) / (0.25**2 * 0.5))

    edge = (math.log(0.9) - (0.03 - 0.25**2 / 2) * 0.5) / (0.25 * math.sqrt(0.5))
    steps = [{"until": 0.5, "level": 90}, {"until": 1, "level": None}]
    for drop in (0, 6):
        expected = expectation(
            lambda price, drop=drop: alive(price) * exact(option(maturity=0.5), gbm(spot=price - drop)),
            gbm(),
            0.5,
            low=edge + math.log(1 + drop / 90) / (0.25 * math.sqrt(0.5)),
        )
        assert_within_bias(grid(barrier(lower=steps), gbm(dividends=[{"time": 0.5, "amount": drop}])), expected)


def test_local_volatility_reproduces_cev_and_a_term_structure():
    spots = [10 * 1.01**index for index in range(400)]
    surface = {"times": [0], "spots": spots, "values": [[2.5 / math.sqrt(spot) for spot in spots]]}
    expected = exact(option(), other_model("cev", sigma=2.5, beta=0.5))
    assert grid(option(), other_model("local_vol", surface=surface)).price == approx(expected, rel=3e-5)
    rising = {"times": [0, 1], "spots": [100], "values": [[0.1], [0.4]]}
    assert_within_bias(
        grid(option(), other_model("local_vol", surface=rising)), exact(option(), gbm(volatility=0.07**0.5))
    )


def _order(contract, scheme, extrapolate, space, time):
    errors = [
        grid(contract, gbm(), scheme=scheme, space_steps=n, time_steps=m, extrapolate=extrapolate).price
        - exact(contract, gbm())
        for n, m in zip(space, time, strict=True)
    ]
    return math.log2(abs(errors[0] / errors[1]))


@pytest.mark.parametrize("contract", [option(), option("digital", strike=110), barrier(upper=130)])
@pytest.mark.parametrize(("scheme", "order"), [("crank_nicolson", 2), ("implicit", 1)])
def test_order_in_time(contract, scheme, order):
    assert _order(contract, scheme, False, (4000, 4000), (24, 48)) == approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("scheme", "time"), [("crank_nicolson", (24, 96)), ("implicit", (48, 768)), ("explicit", (192, 3072))]
)
def test_order_in_space_with_and_without_extrapolation(scheme, time):
    contract = barrier(strike=70, lower=70, rebate=5) if scheme != "explicit" else option(strike=100 * math.exp(0.03))
    assert _order(contract, scheme, False, (100, 400), time) / 2 == approx(2, abs=0.2)
    assert _order(contract, scheme, True, (100, 400), time) / 2 > 2.7


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
@pytest.mark.parametrize("contract", [option(), barrier(lower=90), option(right="put", exercise=AMERICAN)])
def test_first_order_schemes_choose_their_own_resolution(scheme, contract):
    expected = american_reference(contract, gbm()) if "exercise" in contract else exact(contract, gbm())
    assert_within_bias(grid(contract, gbm(), scheme=scheme), expected)


@pytest.mark.parametrize("greeks", [[], GREEKS])
@pytest.mark.parametrize("contract", [option(), barrier(upper=130), barrier(upper=130, monitoring=[0.1, 0.15, 1])])
def test_an_unstable_explicit_grid_is_told_the_steps_it_needs(contract, greeks):
    settings = {"scheme": "explicit", "space_steps": 200, "greeks": greeks}
    error = refusal("finite_difference", contract, gbm(), time_steps=20, **settings)
    needed = int(re.search(r"at least (\d+) time_steps", error.message)[1])
    assert error.field == "estimator.time_steps"
    assert grid(contract, gbm(), time_steps=needed, **settings).price == approx(grid(contract, gbm()).price, rel=1e-2)
    assert refusal("finite_difference", contract, gbm(), time_steps=int(0.9 * needed), **settings).field == error.field


@pytest.mark.parametrize(
    "contract",
    [
        option(right="put", strike=150, maturity=30, exercise=AMERICAN),
        option(strike=50, maturity=30, exercise=AMERICAN),
        option(strike=50, maturity=30, exercise={"style": "bermudan", "dates": 4}),
        option("digital"),
        barrier(upper=102, rebate=3, rebate_paid="at_hit"),
        barrier(upper=102, rebate=3, rebate_paid="at_hit", monitoring=4),
        barrier(knock="in", lower=99.5, strike=90),
    ],
)
def test_zero_volatility_is_exact_and_is_the_limit(contract):
    model = gbm(volatility=0, dividends=[{"time": 0.1, "amount": 1}])
    certain = grid(contract, model)
    assert (certain.diagnostics.stopped_by, certain.diagnostics.bias) == ("exact", 0)
    assert grid(contract, model | {"volatility": 1e-6}).price == approx(certain.price, rel=1e-4)


def test_barriers_hit_today_or_before():
    assert grid(barrier(lower=100, rebate=2, rebate_paid="at_hit"), gbm()).price == 2
    assert grid(barrier(upper=95, monitoring=[0, 1], rebate=2), gbm()).price == approx(2 * math.exp(-0.05))
    assert_within_bias(grid(barrier(knock="in", upper=120, already_hit=True), gbm()), exact(option(), gbm()))


@pytest.mark.parametrize(
    ("contract", "model", "settings", "field"),
    [
        (option(), heston(), {}, "type"),
        (option("asian", fixings=4), gbm(), {}, "type"),
        (option(), gbm(), {"space_steps": 2}, "space_steps"),
        (option(), gbm(), {"space_steps": 10**12}, "space_steps"),
        (option(), gbm(), {"space_steps": 10**6, "scheme": "explicit"}, "time_steps"),
        (option(), gbm(), {"time_steps": 10**18}, "time_steps"),
        (option(), gbm(), {"time_steps": 1, "extrapolate": True}, "extrapolate"),
        (barrier(upper=120, monitoring=12), gbm(), {"time_steps": 11}, "time_steps"),
    ],
)
def test_refusals_name_the_setting(contract, model, settings, field):
    assert refusal("finite_difference", contract, model, **settings).field == f"estimator.{field}"


@pytest.mark.parametrize("volatility", [1e-7, 3e-4])
@pytest.mark.parametrize("terms", [{"upper": 102, "rebate_paid": "at_hit"}, {"upper": 103.06, "lower": 99.9}])
def test_the_bias_owns_up_when_drift_swamps_diffusion_at_a_barrier(volatility, terms):
    contract, model = barrier(rebate=3, **terms), gbm(volatility=volatility)
    found = grid(contract, model, space_steps=500, time_steps=400, extrapolate=True)
    assert abs(found.price - exact(contract, model)) <= 2 * found.diagnostics.bias < 1e-2
