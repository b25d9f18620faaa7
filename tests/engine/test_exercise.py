"""Least-squares Monte Carlo against published values and finite differences."""

import math

import pytest

from tests.support.pricing import CALL, GBM, HESTON, PUT, assert_near, codes, exact, simulate

AMERICAN = {"exercise": {"style": "american"}}
LS_MARKET = {"type": "gbm", "spot": 36, "rate": 0.06, "volatility": 0.2}
LS_PUT = PUT | {"strike": 40, "exercise": {"style": "bermudan", "dates": 50}}
MAX_CALL = CALL | {"type": "rainbow", "on": "max", "maturity": 3, "exercise": {"style": "bermudan", "dates": 9}}
ASSET = {"spot": 100, "dividend_yield": 0.1, "volatility": 0.2}
INDEPENDENT = {"type": "multi_gbm", "rate": 0.05, "correlation": 0, "assets": [ASSET] * 2}
DIVIDEND = GBM | {"dividends": [{"time": 0.5, "amount": 7}]}


def test_the_bermudan_put_of_longstaff_and_schwartz():
    answer = simulate(LS_PUT, LS_MARKET)
    assert_near(answer, 4.47781, cap=4.5e-3)
    assert codes(answer) == ["lower_bound"] and answer.diagnostics.controls[0].name == "european"


def test_the_bracket_on_the_max_call_of_andersen_and_broadie():
    answer = simulate(MAX_CALL, INDEPENDENT, upper_bound=True, paths=2**16)
    bound = answer.diagnostics.upper_bound
    low, high = answer.confidence_interval.low, bound.value + 2 * bound.standard_error
    assert low < 13.934 and high > 13.892 and high - low < 0.07
    assert bound.value > answer.price and not answer.warnings


def test_an_american_put_under_heston():
    # Ikonen and Toivanen (2008).
    model = {"type": "heston", "spot": 10, "rate": 0.1, "v0": 0.0625, "kappa": 5, "theta": 0.16, "xi": 0.9, "rho": 0.1}
    answer = simulate(PUT | AMERICAN | {"strike": 10, "maturity": 0.25}, model, target={"relative": 2e-3})
    assert_near(answer, 0.520030, cap=1.6e-3)


@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (PUT | AMERICAN, GBM),
        (PUT | AMERICAN | {"strike": 60}, GBM),  # few paths are in the money
        (PUT | AMERICAN | {"maturity": 10}, GBM),
        (CALL | AMERICAN, DIVIDEND),
        (CALL | {"exercise": {"style": "bermudan", "dates": [0.5]}}, DIVIDEND),
        (CALL | AMERICAN | {"maturity": 0.5}, DIVIDEND),
        (PUT | AMERICAN, {"type": "cev", "spot": 100, "rate": 0.05, "sigma": 2.5, "beta": 0.5}),
    ],
)
def test_against_finite_differences(contract, model):
    truth = exact(contract, model, estimator="finite_difference").price
    assert_near(simulate(contract, model, target={"relative": 2e-3}), truth, cap=4e-3 * truth, slack=5e-4 * truth)


def test_exercise_today():
    answer = simulate(PUT | AMERICAN | {"strike": 150}, greeks=["delta", "gamma"])
    assert (answer.price, answer.standard_error) == (50, 0)
    assert [greek.value for greek in answer.greeks.values()] == pytest.approx([-1, 0], abs=1e-6)
    assert simulate(PUT | {"strike": 150, "exercise": {"style": "bermudan", "dates": 2}}).price < 48


def test_a_call_with_no_yield_is_never_exercised():
    for model in (GBM | {"dividend_yield": 0}, HESTON | {"dividend_yield": 0}):
        answer = simulate(CALL | {"exercise": {"style": "bermudan", "dates": 4}}, model, target={"relative": 2e-3})
        assert_near(answer, exact(CALL, model).price, cap=0.03)


def test_a_geometric_basket_is_one_asset():
    basket = LS_PUT | {"type": "basket", "average": "geometric", "weights": [0.5, 0.5], "strike": 100}
    single = GBM | {"volatility": 0.2 / math.sqrt(2), "dividend_yield": 0.01}
    model = INDEPENDENT | {"assets": [ASSET | {"dividend_yield": 0}] * 2}
    assert_near(
        simulate(basket, model), exact(LS_PUT | {"strike": 100}, single, estimator="finite_difference").price, 5e-3
    )


def test_greeks_against_finite_differences():
    names, contract = ["delta", "gamma", "vega", "rho"], LS_PUT | {"exercise": {"style": "bermudan", "dates": 10}}
    truth = exact(contract, LS_MARKET, names, estimator="finite_difference").greeks
    for name, greek in simulate(contract, LS_MARKET, names, paths=2**17).greeks.items():
        assert greek.standard_error < 0.02 * abs(truth[name].value)
        assert abs(greek.value - truth[name].value) < 4.5 * greek.standard_error + 0.02 * abs(truth[name].value)


def test_an_americans_bound_says_what_it_covers():
    answer = simulate(PUT | AMERICAN, upper_bound=True, steps=4, paths=4096)
    assert "upper_bound_dates" in codes(answer) and "lower_bound" not in codes(answer)


@pytest.mark.parametrize("strike", [121, 122])
def test_an_american_just_worth_holding_is_not_exercised_today(strike):
    contract, model = PUT | AMERICAN | {"strike": strike}, GBM | {"dividend_yield": 0}
    answer = simulate(contract, model, ["delta"], seed=5)
    assert_near(answer, exact(contract, model, estimator="finite_difference").price, cap=0.025)
    assert answer.standard_error > 0 and answer.price >= strike - 100 and "greek_bias" in codes(answer)
