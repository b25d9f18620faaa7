"""The true prices, none of them from simulation or from mcprice."""

import numpy as np
import QuantLib as ql
from scipy.signal import fftconvolve

from benchmarks.peers import with_quantlib
from benchmarks.peers.method import terms

SPACING = 4e-5  # of the grids in the log price


def step_weights(case, dates):
    """The discounted probability of each move of the log price between two dates."""
    step = case.maturity / dates
    drift, deviation = (case.rate - case.volatility**2 / 2) * step, case.volatility * np.sqrt(step)
    reach = round(8 * deviation / SPACING)
    weights = np.exp(-(((np.arange(-reach, reach + 1) * SPACING - drift) / deviation) ** 2) / 2)
    return weights * np.exp(-case.rate * step) / weights.sum()


def value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def asian():
    """Carverhill and Clewlow's recursion: with R a period's growth, the sum of fixings is S·R(1 + R(1 + …))."""
    case = terms("asian")
    grid = np.arange(-1, np.log(case.fixings) + 2, SPACING)
    weights = step_weights(case, case.fixings)
    masses, positions = np.ones(1), np.zeros(1)
    for _ in range(case.fixings):
        fraction, cell = np.modf((positions - grid[0]) / SPACING)
        shared = np.concatenate([masses * (1 - fraction), masses * fraction])
        spread = np.bincount(np.concatenate([cell, cell + 1]).astype(int), shared, len(grid))[: len(grid)]
        masses, positions = fftconvolve(spread, weights, "same"), np.logaddexp(0, grid)
    return float(masses @ np.maximum(case.spot * np.exp(grid) / case.fixings - case.strike, 0))


def basket():
    option, processes, correlation = with_quantlib.basket_option()
    return value(option, ql.ChoiBasketEngine(processes, correlation, 30))


def heston():
    option, process = with_quantlib.heston_option()
    return value(option, ql.AnalyticHestonEngine(ql.HestonModel(process)))


def roll_back(case, dates, anchor, on_each_date):
    """Midpoint quadrature in the log price from date to date, with `anchor` on the edge of a cell."""
    cells = round(10 * case.volatility * np.sqrt(case.maturity) / SPACING)
    prices = anchor * np.exp((np.arange(-cells, cells) + 0.5) * SPACING)
    weights = step_weights(case, dates)
    payoff = np.maximum((prices - case.strike) * (1 if case.right == "call" else -1), 0)
    values = payoff
    for _ in range(dates):
        values = fftconvolve(on_each_date(values, prices, payoff), weights[::-1], "same")
    return float(np.interp(case.spot, prices, values))


def barrier():
    case = terms("barrier")
    return roll_back(case, case.monitoring, case.upper, lambda values, prices, _: values * (prices < case.upper))


def bermudan():
    case = terms("bermudan")
    return roll_back(case, case.exercise["dates"], case.strike, lambda values, _, payoff: np.maximum(values, payoff))


TRUE_PRICE = {price.__name__: price for price in (asian, basket, barrier, heston, bermudan)}
