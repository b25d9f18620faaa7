"""Two yardsticks for a plain path-step: the script that one would write first, and the least that a step must do."""

import math

import numba
import numpy as np

from benchmarks.peers.method import Method, terms, timed

ASIAN = terms("asian")
STEP = ASIAN.maturity / ASIAN.fixings
DRIFT, DEVIATION = (ASIAN.rate - ASIAN.volatility**2 / 2) * STEP, ASIAN.volatility * math.sqrt(STEP)


def numpy_script(paths, seed):
    normals = np.random.default_rng(seed).standard_normal((paths, ASIAN.fixings))
    prices = ASIAN.spot * np.exp(np.cumsum(DRIFT + DEVIATION * normals, axis=1))
    return math.exp(-ASIAN.rate * ASIAN.maturity) * np.maximum(prices.mean(axis=1) - ASIAN.strike, 0).mean()


@numba.njit(fastmath=True)
def sum_of_exponentials(generator, count):
    total = 0.0
    for _ in range(count):
        total += math.exp(DEVIATION * generator.standard_normal())
    return total


def normals_and_exp(paths, seed):
    return sum_of_exponentials(np.random.Generator(np.random.PCG64DXSM(seed)), paths * ASIAN.fixings)


WORK = {
    "plain_step": lambda: [
        Method("NumPy script", "whole arrays", timed(numpy_script)),
        Method("normals and `exp` alone", "Numba loop, PCG64DXSM, ziggurat", timed(normals_and_exp)),
    ]
}
