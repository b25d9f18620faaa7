"""An American put to 1e-4 relative, beside QuantLib: `python -m benchmarks.grids [--rounds N]`.

QuantLib is given the cheapest grid, of those tried, from which on it stays within the tolerance; that search is not
timed. mcprice is timed through `mcprice.price`, validation and error estimate included, and chooses its own resolution.
"""

import argparse
import statistics
import time
from functools import partial

import QuantLib as ql

from tests.support.exact import AMERICAN, american_reference, answer, gbm, npv, option, process_of, terms_of

PUT = option(right="put", strike=40, exercise=AMERICAN)
MODEL = gbm(spot=36, rate=0.06, dividend_yield=0, volatility=0.2)
TOLERANCE = 1e-4
SIZES = [round(50 * 2 ** (rung / 2)) for rung in range(14)]
RUNGS = [(time_rung, space_rung) for time_rung in range(12) for space_rung in range(8)]
SCHEMES = {"Douglas": ql.FdmSchemeDesc.Douglas(), "TR-BDF2": ql.FdmSchemeDesc.TrBDF2()}


def quantlib(scheme, time_steps, space_steps):
    engine = ql.FdBlackScholesVanillaEngine(process_of(MODEL), time_steps, space_steps, 0, scheme)
    return npv(ql.VanillaOption(*terms_of(PUT)), engine)


def cheapest_grid(scheme, reference):
    """The next two finer grids must pass as well, so that errors which cancel by luck do not count."""
    for row, column in sorted(RUNGS, key=sum):
        prices = (quantlib(scheme, SIZES[row + finer], SIZES[column + finer]) for finer in range(3))
        if all(abs(price / reference - 1) <= TOLERANCE for price in prices):
            return SIZES[row], SIZES[column]
    raise SystemExit("no QuantLib grid reached the tolerance")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=101, help="timings of each engine, taken by turns")
    rounds, reference = parser.parse_args().rounds, american_reference(PUT, MODEL)
    engines = {
        f"mcprice `{name}`, default": lambda name=name: answer(name, PUT, MODEL).price
        for name in ("finite_difference", "tree")
    }
    for name, scheme in SCHEMES.items():
        grid = cheapest_grid(scheme, reference)
        engines[f"QuantLib {name}, {grid[0]} time × {grid[1]} space"] = partial(quantlib, scheme, *grid)
    errors = {name: abs(engine() / reference - 1) for name, engine in engines.items()}
    timings = {name: [] for name in engines}
    for _ in range(rounds):
        for name, engine in engines.items():
            started = time.perf_counter()
            engine()
            timings[name].append(time.perf_counter() - started)
    medians = {name: statistics.median(seconds) for name, seconds in timings.items()}
    best_peer = min(seconds for name, seconds in medians.items() if name.startswith("QuantLib"))
    print(f"American put, spot 36, strike 40, rate 6%, volatility 20%, one year: {reference:.6f}\n")
    print("| engine | relative error | median ms | QuantLib's best time over this |\n| --- | --- | --- | --- |")
    for name, seconds in medians.items():
        print(f"| {name} | {errors[name]:.1e} | {1e3 * seconds:.2f} | {best_peer / seconds:.2f}× |")


if __name__ == "__main__":
    main()
