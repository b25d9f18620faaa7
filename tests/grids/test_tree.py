import itertools
import math
import re

import pytest
import QuantLib as ql
from pytest import approx

from tests.support.exact import (
    AMERICAN,
    GREEKS,
    american_reference,
    answer,
    barrier,
    exact,
    gbm,
    npv,
    option,
    process_of,
    refusal,
    terms_of,
)

PUT = option(right="put", strike=105, exercise=AMERICAN)
COINS = {"type": "binomial", "spot": 100, "up": 1.1, "rate_per_period": 0.02, "periods": 6}
lattices = pytest.mark.parametrize("lattice", ["crr", "leisen_reimer", "trinomial"])


def tree(contract, model, greeks=(), **settings):
    return answer("tree", contract, model, greeks, **settings)


def textbook(payoff, up, growth, interest, steps, early, price=100):
    if not steps:
        return payoff(price)
    chance = (growth - 1 / up) / (up - 1 / up)
    rise, fall = (textbook(payoff, up, growth, interest, steps - 1, early, price * move) for move in (up, 1 / up))
    return max((chance * rise + (1 - chance) * fall) / interest, payoff(price) if early else 0)


def test_given_steps_give_the_textbook_trees():
    up, growth, interest = math.exp(0.25 / math.sqrt(8)), math.exp(0.03 / 8), math.exp(0.05 / 8)
    expected = textbook(lambda price: max(105 - price, 0), up, growth, interest, 8, True)
    assert tree(PUT, gbm(), lattice="crr", steps=8).price == approx(expected, rel=1e-12)
    expected = npv(ql.VanillaOption(*terms_of(PUT)), ql.BinomialVanillaEngine(process_of(gbm()), "lr", 101))
    assert tree(PUT, gbm(), lattice="leisen_reimer", steps=101).price == approx(expected, rel=1e-9)


@lattices
@pytest.mark.parametrize("settings", [{}, {"steps": 300}, {"steps": 301, "control_variate": True}])
@pytest.mark.parametrize("contract", [PUT, PUT | {"right": "call", "strike": 80}])
def test_americans_lie_within_their_bias(lattice, settings, contract):
    model = gbm(dividend_yield=0.06)
    found, expected = tree(contract, model, lattice=lattice, **settings), american_reference(contract, model)
    assert abs(found.price - expected) <= 2 * found.diagnostics.bias <= (5e-3 if settings else 1e-4) * expected


@lattices
@pytest.mark.parametrize("exercise", [AMERICAN, {"style": "bermudan", "dates": [0.123, 0.5, 0.77]}])
def test_prices_and_greeks_match_finite_differences_under_curves(lattice, exercise):
    model = gbm(rate={"times": [0.3, 1], "values": [0.03, 0.06]}, volatility={"times": [0.4, 1], "values": [0.3, 0.25]})
    contract = PUT | {"exercise": exercise}
    found, expected = (
        tree(contract, model, GREEKS, lattice=lattice),
        answer("finite_difference", contract, model, GREEKS),
    )
    assert found.price == approx(expected.price, rel=5e-5)
    for name in GREEKS:
        assert found.greeks[name].value == approx(expected.greeks[name].value, rel=3e-3)


@pytest.mark.parametrize(
    ("lattice", "odd", "plain", "extrapolated"),
    [("crr", 0, 1, 2), ("crr", 1, 1, 2), ("trinomial", 0, 1, 2), ("leisen_reimer", 1, 2, 3)],
)
def test_order_of_convergence(lattice, odd, plain, extrapolated):
    contract, model = option(), gbm(dividend_yield=0.05)

    def order(extrapolate):
        prices = [
            tree(contract, model, lattice=lattice, steps=n + odd, extrapolate=extrapolate).price for n in (100, 400)
        ]
        return math.log((prices[0] - exact(contract, model)) / (prices[1] - exact(contract, model)), 4)

    assert order(False) == approx(plain, abs=0.1)
    assert order(True) > extrapolated - 0.2


def test_control_variate_adds_the_premium_to_the_exact_price():
    european, settings = option(right="put", strike=105), {"lattice": "crr", "steps": 50}
    premium = tree(PUT, gbm(), **settings).price - tree(european, gbm(), **settings).price
    assert tree(PUT, gbm(), control_variate=True, **settings).price == approx(exact(european, gbm()) + premium)


def test_bad_branch_probabilities_are_refused_with_the_steps_needed():
    model = gbm(volatility=0.01, rate=0.125)
    error = refusal("tree", option(), model, lattice="crr", steps=10)
    needed = int(re.search(r"at least (\d+)", error.message)[1])
    assert (error.field, needed) == ("estimator.steps", math.ceil((0.105 / 0.01) ** 2))
    assert tree(option(), model, lattice="crr", steps=needed).price == approx(exact(option(), model), rel=1e-6)
    assert refusal("tree", option(), gbm(volatility=1e-7), lattice="crr").field == "estimator.lattice"


@pytest.mark.parametrize("model", [gbm(volatility=0), gbm(volatility=1e-7), gbm(volatility=5)])
@pytest.mark.parametrize("strike", [0, 100, 1e4])
def test_extreme_europeans(model, strike):
    contract = option(strike=strike, maturity=10)
    assert tree(contract, model).price == approx(exact(contract, model), abs=1e-6)


def test_leisen_reimer_says_when_it_makes_the_steps_odd():
    found = tree(PUT, gbm(), lattice="leisen_reimer", steps=100)
    assert (found.request["estimator"]["steps"], found.warnings[0].code) == (101, "steps_rounded")


@pytest.mark.parametrize("early", [False, True])
def test_binomial_model_gives_the_lattice_price(early):
    found = tree(PUT if early else option(right="put", strike=105), COINS, GREEKS)
    assert found.price == approx(textbook(lambda price: max(105 - price, 0), 1.1, 1.02, 1.02, 6, early), rel=1e-12)
    assert (found.diagnostics.stopped_by, found.diagnostics.bias) == ("exact", 0)
    assert -1 < found.greeks["delta"].value < 0 < found.greeks["gamma"].value


@pytest.mark.parametrize(
    ("contract", "payoff"),
    [
        (option("asian", fixings=6), lambda path: max(sum(path) / 6 - 100, 0)),
        (option("digital"), lambda path: path[-1] > 100.001),
        (barrier(upper=133.1, monitoring=6), lambda path: max(path[-1] - 100, 0) * (max(path) < 133)),
        (option("lookback", "put", strike=None, monitoring=3), lambda path: max(100, *path[1::2]) - path[-1]),
    ],
)
def test_binomial_model_enumerates_paths(contract, payoff):
    chance, expected = (1.02 - 1 / 1.1) / (1.1 - 1 / 1.1), 0
    for moves in itertools.product((1, -1), repeat=6):
        path = [100 * 1.1**level for level in itertools.accumulate(moves)]
        expected += payoff(path) * chance ** moves.count(1) * (1 - chance) ** moves.count(-1) / 1.02**6
    assert tree(contract, COINS).price == approx(expected, rel=1e-12)


def test_a_long_binomial_lattice_nears_black_scholes():
    model = COINS | {
        "periods": 2000,
        "up": math.exp(0.25 / math.sqrt(2000)),
        "rate_per_period": math.expm1(0.05 / 2000),
    }
    found, expected = tree(PUT, model, GREEKS), answer("finite_difference", PUT, gbm(dividend_yield=0), GREEKS)
    assert found.price == approx(expected.price, rel=2e-4)
    for name in ("delta", "gamma", "vega", "rho"):
        assert found.greeks[name].value == approx(expected.greeks[name].value, rel=1e-2)


@pytest.mark.parametrize(
    ("contract", "model", "settings", "field"),
    [
        (barrier(upper=120), gbm(), {}, "type"),
        (PUT, gbm(dividends=[{"time": 0.5, "amount": 1}]), {}, "type"),
        (PUT, gbm(), {"steps": 10**9}, "steps"),
        (PUT, gbm(), {"steps": 1, "extrapolate": True}, "extrapolate"),
        (PUT, COINS, {"lattice": "crr"}, "lattice"),
        (PUT, COINS, {"steps": 7}, "steps"),
        (option("asian", fixings=21), COINS | {"periods": 21}, {}, "type"),
    ],
)
def test_refusals_name_the_setting(contract, model, settings, field):
    assert refusal("tree", contract, model, **settings).field == f"estimator.{field}"


@lattices
@pytest.mark.parametrize("strike", [100, 120])
def test_americans_converge_at_least_at_first_order(lattice, strike):
    """Leisen–Reimer does a little better at the money, but the exercise boundary denies it second order."""
    contract = option(right="put", strike=strike, exercise=AMERICAN)
    expected = american_reference(contract, gbm())

    def error(steps):
        """Averaged over neighbouring counts, because it oscillates."""
        return sum(
            abs(tree(contract, gbm(), lattice=lattice, steps=round(steps * 1.1**k) | 1).price - expected)
            for k in range(15)
        )

    assert 0.85 < math.log(error(400) / error(3200), 8) < 1.5
