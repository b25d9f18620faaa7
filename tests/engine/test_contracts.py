"""Each contract against a closed form, a published value or an independent calculation."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tests.support.pricing import ASIAN, CALL, GBM, JUMPS, PAIR, PLAIN, PUT, assert_agree, assert_near, exact, simulate

BARRIER = CALL | {"type": "barrier", "knock": "out", "monitoring": "continuous"}
LOOKBACK = {"type": "lookback", "right": "call", "maturity": 1, "monitoring": "continuous"}
AT_HIT = {"rebate": 10, "rebate_paid": "at_hit"}
STEPS = [{"until": 0.25, "level": 115}, {"until": 0.5, "level": None}, {"until": 1, "level": 135}]
CURVES = GBM | {
    "rate": {"times": [0.3, 2], "values": [0.01, 0.06]},
    "volatility": {"times": [0.4, 2], "values": [0.35, 0.22]},
}
DIVIDENDS = GBM | {"dividends": [{"time": 0.5, "amount": 6}, {"time": 1, "amount": 3}]}
NOTE = {"type": "autocallable", "notional": 100, "maturity": 2, "observations": 2, "protection_level": 0.7}


@pytest.mark.parametrize("settings", [{}, {"variance_reduction": []}], ids=["auto", "bare"])
@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (PUT | {"strike": 130}, GBM),
        (CALL | {"strike": 0}, GBM),
        (CALL | {"type": "digital", "pays": "asset"}, GBM),
        (ASIAN | {"average": "geometric", "past_fixings": [90, 104], "fixings": [0, 0.1, 0.7]}, CURVES),
        (ASIAN | {"average": "geometric", "strike": None}, GBM),
        (ASIAN | {"average": "geometric", "fixings": "continuous"}, CURVES),
        (BARRIER | {"lower": 99}, GBM),
        (BARRIER | {"upper": 120, **AT_HIT, "maturity": 8}, GBM | {"rate": 0.2, "dividend_yield": 0.2}),
        (BARRIER | {"lower": 80, "upper": 120, **AT_HIT, "maturity": 3}, GBM | {"rate": 0.15}),
        (BARRIER | {"lower": 85, "upper": 120, "knock": "in", "rebate": 3}, GBM),
        (BARRIER | {"lower": 90, "knock": "in", "already_hit": True}, GBM),
        (LOOKBACK | {"running_min": 90}, GBM),
        (LOOKBACK | {"strike": 110}, GBM),
        (LOOKBACK | {"right": "put", "strike": 95}, GBM | {"dividend_yield": 0.05}),
        ({"type": "forward_start", "right": "put", "maturity": 2, "start": 0.5, "moneyness": 1.1}, CURVES),
        (CALL | {"type": "basket", "weights": [0.3, 0.7], "average": "geometric"}, PAIR),
        (CALL | {"type": "basket", "weights": [1, -1], "strike": 0}, PAIR | {"correlation": 0.95}),
        (PUT | {"type": "rainbow", "on": "min"}, PAIR | {"correlation": -1}),
    ],
)
def test_against_the_closed_form(contract, model, settings):
    truth = exact(contract, model).price
    assert_near(simulate(contract, model, target={"relative": 5e-4}, **settings), truth, cap=5.1e-4 * truth)


@pytest.mark.parametrize("settings", [{}, {"variance_reduction": []}], ids=["auto", "bare"])
@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (BARRIER | {"upper": STEPS, **AT_HIT}, CURVES),
        (BARRIER | {"upper": STEPS, "lower": 80, "monitoring": 12, **AT_HIT}, CURVES),
        (BARRIER | {"lower": 90, "knock": "in", "monitoring": [0.2, 0.6], "rebate": 2}, GBM),
        (BARRIER | {"lower": 88, "right": "put", "strike": 110}, DIVIDENDS),
        (BARRIER | {"lower": 88, "monitoring": 4}, DIVIDENDS),
        (PUT, DIVIDENDS),
    ],
)
def test_against_finite_differences(contract, model, settings):
    truth = exact(contract, model, estimator="finite_difference").price
    answer = simulate(contract, model, target={"relative": 1e-3}, **settings)
    assert_near(answer, truth, cap=1.1e-3 * truth, slack=3e-4 * truth)


def test_published_arithmetic_asians():
    # Lord (2006), five yearly fixings; Linetsky (2004), continuous.
    market = {"type": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.5}
    yearly = ASIAN | {"maturity": 5, "fixings": 5, "strike": 58.2370}
    assert_near(simulate(yearly, market, paths=2**14), 49.3944, cap=1e-3, slack=5e-5)
    continuous = ASIAN | {"strike": 2, "fixings": "continuous"}
    assert_near(simulate(continuous, market | {"spot": 2}), 0.246416, cap=2.5e-4)


def test_a_discrete_lookback_follows_spitzers_identity():
    count, drift, deviation = 10, (0.04 - 0.02) / 10, 0.2 / math.sqrt(10)
    means, spreads = drift * np.arange(1, count + 1), deviation * np.sqrt(np.arange(1, count + 1))
    floors = norm.cdf(-means / spreads) + np.exp(means + spreads**2 / 2) * norm.cdf(means / spreads + spreads)
    maxima = [1.0]
    for size in range(1, count + 1):
        maxima.append(floors[:size] @ maxima[::-1] / size)
    truth = 100 * (math.exp(-0.05) * maxima[-1] - math.exp(-0.01))
    assert_near(simulate(LOOKBACK | {"right": "put", "monitoring": count}), truth, cap=0.013)


def test_a_cliquet_is_a_strip_of_call_spreads():
    def period_call(strike):
        return exact(CALL | {"strike": 100 * strike, "maturity": 0.25}).price * math.exp(0.05 * 0.25) / 100

    truth = 1000 * math.exp(-0.05) * 4 * (-0.02 + period_call(0.98) - period_call(1.05))
    cliquet = {"type": "cliquet", "maturity": 1, "resets": 4, "notional": 1000, "local_floor": -0.02, "local_cap": 0.05}
    assert_near(simulate(cliquet), truth, cap=0.06)
    assert simulate(cliquet | {"global_floor": 0.3}, paths=64).price == pytest.approx(300 * math.exp(-0.05))


def test_an_autocallables_events_follow_the_bivariate_normal():
    def below(first, second):
        return multivariate_normal([0.02, 0.04], [[0.04, 0.04], [0.04, 0.08]], seed=0).cdf(np.log([first, second]))

    early = norm.sf(math.log(1.05), 0.02, 0.2)
    events = simulate(NOTE | {"autocall_level": [1.05, 0.95]}, paths=2**17).diagnostics.events
    assert events.call_probabilities == pytest.approx([early, 1 - early - below(1.05, 0.95)], abs=1e-3)
    assert events.loss_probability == pytest.approx(below(1.05, 0.7), abs=1e-3)
    assert events.expected_life == pytest.approx(2 - early, abs=1e-3)


def test_a_running_autocallable_against_every_path_of_a_lattice():
    up, rate, levels = 1.15, 0.01, [1.1, 1.05, 1.0, 0.95, 0.9, 0.85]
    chance, truth = (1 + rate - 1 / up) / (up - 1 / up), 0.0
    for moves in itertools.product([1, -1], repeat=6):
        value, owed, performance = 0.0, 2, 100 / 110 * up ** np.cumsum(moves)
        for date, worst in enumerate(performance, start=1):
            owed += 1
            if worst >= 0.8:
                value, owed = value + 3 * owed / (1 + rate) ** date, 0
            if worst >= levels[date - 1]:
                value += 100 / (1 + rate) ** date
                break
        else:
            value += 100 * (min(worst, 1) if performance.min() < 0.65 else 1) / (1 + rate) ** 6
        truth += value * chance ** moves.count(1) * (1 - chance) ** moves.count(-1)
    terms = {"observations": 6, "autocall_level": levels, "initial_levels": [110], "protection_level": 0.65}
    coupons = {"coupon": 0.03, "coupon_level": 0.8, "memory": True, "missed_coupons": 2, "protection_monitoring": 6}
    lattice = {"type": "binomial", "spot": 100, "up": up, "rate_per_period": rate, "periods": 6}
    assert_near(simulate(NOTE | terms | coupons, lattice, paths=2**17), truth, cap=0.05)


def test_a_note_that_is_never_called_is_a_bond_less_a_knock_in_put():
    put = exact(BARRIER | {"right": "put", "knock": "in", "lower": 70, "maturity": 2}).price
    note = NOTE | {"autocall_level": 1000, "protection_monitoring": "continuous"}
    assert_near(simulate(note, target={"relative": 1e-4}), 100 * math.exp(-0.1) - put, cap=0.01)


def test_jumps_split_the_bridge():
    """Many dates, with the barrier moved as Broadie, Glasserman and Kou (1997) say, approach continuous monitoring."""
    merton, dates = GBM | {"type": "merton", **JUMPS}, 250
    continuous = simulate(BARRIER | {"lower": 90, **AT_HIT}, merton, paths=2**16)
    level = 90 * math.exp(0.5826 * 0.2 / math.sqrt(dates))
    assert continuous.diagnostics.bias == 0
    assert_agree(
        continuous, simulate(BARRIER | {"lower": level, "monitoring": dates, **AT_HIT}, merton, paths=2**16), 0.06
    )


@pytest.mark.parametrize(
    ("contract", "model", "value"),
    [
        (CALL, GBM | {"volatility": 0}, 100 * (math.exp(-0.01) - math.exp(-0.05))),
        (ASIAN | {"fixings": [], "past_fixings": [104, 110]}, GBM, 7 * math.exp(-0.05)),
        (BARRIER | {"lower": 100, **AT_HIT}, GBM, 10),
        (BARRIER | {"lower": 90, "already_hit": True, **AT_HIT}, GBM, 0),
        (BARRIER | {"lower": 90, "already_hit": True, "rebate": 10}, GBM, 10 * math.exp(-0.05)),
        (BARRIER | {"upper": 110, "strike": 120}, GBM, 0),
    ],
)
@pytest.mark.parametrize("settings", [{}, PLAIN])
def test_what_is_certain_has_no_error(contract, model, value, settings):
    answer = simulate(contract, model, **settings)
    assert answer.price == pytest.approx(value, abs=1e-12)
    assert (answer.standard_error, answer.diagnostics.stopped_by, answer.warnings) == (0, "exact", [])
