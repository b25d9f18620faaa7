"""QMCPy's randomized nets and lattices. A new seed needs a new sampler, so building it is timed."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import qmcpy

from benchmarks.peers.method import Method, describe, terms, timed

# Each with its periodizing transform: a lattice converges faster on a periodic integrand.
SAMPLERS = {
    "scrambled Sobol": (partial(qmcpy.DigitalNetB2, randomize="LMS DS", order="GRAY"), "NONE"),
    "shifted Sobol": (partial(qmcpy.DigitalNetB2, randomize="DS", order="GRAY"), "NONE"),
    "lattice": (qmcpy.Lattice, "NONE"),
    "lattice, baker's transform": (qmcpy.Lattice, "BAKER"),
}
REPLICATIONS = 16
warnings.filterwarnings("ignore", "BrownianBridge is most efficient when")


def methods(integrand, dimension, *notes, **switches):
    """One randomization is fastest but says nothing of its own error, so replications are shown beside it."""

    def price(sampler, transform, replications, paths, seed):
        points = sampler(dimension, seed=seed, replications=replications)
        sample = points(paths // (replications or 1))
        return integrand(points).f(sample, periodization_transform=transform).mean()

    for name, (sampler, transform) in SAMPLERS.items():
        settings = describe(name, *notes, **switches)
        yield Method("QMCPy", settings, timed(partial(price, sampler, transform, None)), "scrambled")
        if name == "scrambled Sobol":
            run = timed(partial(price, sampler, transform, REPLICATIONS))
            yield Method("QMCPy with an error bar", f"{settings}, {REPLICATIONS} replications", run, "scrambled")


def option(case, points, **contract):
    market = {"start_price": case.spot, "interest_rate": case.rate, "volatility": case.volatility}
    return qmcpy.FinancialOption(
        points, call_put=case.right, strike_price=case.strike, t_final=case.maturity, **market, **contract
    )


def asian():
    case = terms("asian")
    average = partial(option, case, option="ASIAN", asian_mean_quadrature_rule="RIGHT")

    def controlled(points, **construction):
        arithmetic = average(points, **construction)
        geometric = average(points, asian_mean="GEOMETRIC", **construction)
        exact = geometric.get_exact_value()
        return qmcpy.CustomFun(arithmetic.true_measure, lambda path: arithmetic.g(path) - geometric.g(path) + exact)

    for construction, control in (("PCA", False), ("PCA", True), ("Bridge", True)):
        integrand = partial(controlled if control else average, decomp_type=construction)
        yield from methods(integrand, case.fixings, construction, geometric_control=control)


def basket():
    """QMCPy has no basket, but integrates a payoff of its user's over a Gaussian measure."""
    case = terms("basket")
    spots, volatilities = (np.array([asset[field] for asset in case.assets]) for field in ("spot", "volatility"))
    correlation = np.where(np.eye(len(spots)), 1.0, case.correlation)
    covariance = correlation * np.outer(volatilities, volatilities) * case.maturity
    mean = np.log(spots) + (case.rate - volatilities**2 / 2) * case.maturity
    weights, discount = np.array(case.weights), np.exp(-case.rate * case.maturity)

    def call(log_prices):
        return discount * np.maximum(np.exp(log_prices) @ weights - case.strike, 0)

    def put_and_parity(log_prices):
        put = discount * np.maximum(case.strike - np.exp(log_prices) @ weights, 0)
        return put + spots @ weights - discount * case.strike

    def integrand(payoff, factorization, points):
        return qmcpy.CustomFun(qmcpy.Gaussian(points, mean, covariance, decomp_type=factorization), payoff)

    for payoff, factorization in product((call, put_and_parity), ("PCA", "Cholesky")):
        chosen = partial(integrand, payoff, factorization)
        yield from methods(chosen, len(spots), factorization, forward_as_control=payoff is put_and_parity)


def barrier():
    case = terms("barrier")
    knock_out = partial(option, case, option="BARRIER", barrier_in_out="OUT", barrier_price=case.upper)
    for construction in ("PCA", "Bridge"):
        yield from methods(partial(knock_out, decomp_type=construction), case.monitoring, construction)


WORK = {work.__name__: work for work in (asian, basket, barrier)}
