"""QuantLib's Monte Carlo engines. The instrument and the process are built outside the timing."""

from functools import partial
from itertools import product

import QuantLib as ql

from benchmarks.peers.method import HESTON_STEP_CHOICES, HESTON_STEPS, Method, describe, terms, timed

TODAY = ql.Date(1, 1, 2025)
# In a year of 364 days, weekly dates fall on exact fifty-seconds.
DAY_COUNT, DAYS_A_YEAR = ql.Actual364(), 364
SAMPLERS = {"pseudorandom": "Mersenne Twister", "lowdiscrepancy": "Sobol"}
BOTH = (False, True)
ql.Settings.instance().evaluationDate = TODAY


def date(years):
    return TODAY + round(years * DAYS_A_YEAR)


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT))


def lognormal(spot, rate, volatility):
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAY_COUNT))
    return ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), curve(0.0), curve(rate), surface)


def payoff(case):
    return ql.PlainVanillaPayoff(ql.Option.Call if case.right == "call" else ql.Option.Put, case.strike)


def european(case):
    return ql.EuropeanExercise(date(case.maturity))


def asian_option():
    case = terms("asian")
    fixings = [date(case.maturity * (i + 1) / case.fixings) for i in range(case.fixings)]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, payoff(case), european(case))
    return option, lognormal(case.spot, case.rate, case.volatility)


def basket_option():
    case = terms("basket")
    option = ql.BasketOption(ql.AverageBasketPayoff(payoff(case), ql.Array(case.weights)), european(case))
    processes = [lognormal(asset["spot"], case.rate, asset["volatility"]) for asset in case.assets]
    assets = range(len(processes))
    return option, processes, ql.Matrix([[1.0 if i == j else case.correlation for j in assets] for i in assets])


def heston_option(scheme=ql.HestonProcess.QuadraticExponentialMartingale):
    case = terms("heston")
    market = curve(case.rate), curve(0.0), ql.makeQuoteHandle(case.spot)
    process = ql.HestonProcess(*market, case.v0, case.kappa, case.theta, case.xi, case.rho, scheme)
    return ql.VanillaOption(payoff(case), european(case)), process


def method(option, engine, sampler, antithetic, *notes, **switches):
    def price(paths, seed):
        samples = paths // 2 if antithetic else paths
        if sampler == "lowdiscrepancy":
            samples -= 1  # QuantLib skips Sobol's first point, so 2ᵏ − 1 points complete a net
        option.setPricingEngine(engine(sampler, antitheticVariate=antithetic, requiredSamples=samples, seed=seed))
        return option.NPV()

    settings = describe(SAMPLERS[sampler], *notes, antithetic=antithetic, **switches)
    return Method("QuantLib", settings, timed(price), "pseudo" if sampler == "pseudorandom" else "fixed")


def samplings():
    """(sampler, antithetic, bridge). A bridge changes nothing in the law of pseudo-random paths."""
    yield from (("pseudorandom", antithetic, False) for antithetic in BOTH)
    yield from (("lowdiscrepancy", antithetic, True) for antithetic in BOTH)


def asian():
    option, process = asian_option()
    for (sampler, antithetic, bridge), control in product(samplings(), BOTH):
        engine = partial(ql.MCDiscreteArithmeticAPEngine, process, brownianBridge=bridge, controlVariate=control)
        yield method(option, engine, sampler, antithetic, bridge=bridge, geometric_control=control)


def basket():
    option, processes, correlation = basket_option()
    engine = partial(ql.MCEuropeanBasketEngine, ql.StochasticProcessArray(processes, correlation), timeSteps=1)
    for sampler, antithetic in product(SAMPLERS, BOTH):
        yield method(option, engine, sampler, antithetic)


def barrier():
    case = terms("barrier")
    option = ql.BarrierOption(ql.Barrier.UpOut, case.upper, 0.0, payoff(case), european(case))
    process = lognormal(case.spot, case.rate, case.volatility)
    for sampler, antithetic, bridge in samplings():
        # "Biased" looks at the barrier on the steps alone, which is this contract.
        engine = partial(ql.MCBarrierEngine, process, timeSteps=case.monitoring, brownianBridge=bridge, isBiased=True)
        yield method(option, engine, sampler, antithetic, bridge=bridge)


def heston():
    option, process = heston_option()
    for (sampler, antithetic, _), steps in product(samplings(), HESTON_STEP_CHOICES):
        if antithetic or sampler == "lowdiscrepancy":
            engine = partial(ql.MCEuropeanHestonEngine, process, timeSteps=steps)
            yield method(option, engine, sampler, antithetic, f"{steps} martingale QE steps")


def bermudan():
    case = terms("bermudan")
    # The engine exercises on its steps, so with a step for each date this is the Bermudan.
    option = ql.VanillaOption(payoff(case), ql.AmericanExercise(TODAY, date(case.maturity)))
    process = lognormal(case.spot, case.rate, case.volatility)

    def engine(sampler, *, requiredSamples, **settings):
        training = max(requiredSamples // 4, 64)
        settings |= {"timeSteps": case.exercise["dates"], "nCalibrationSamples": training}
        return ql.MCAmericanEngine(process, sampler, requiredSamples=requiredSamples, **settings)

    for sampler, control, degree in product(SAMPLERS, BOTH, (2, 3)):
        chosen = partial(engine, controlVariate=control, polynomOrder=degree)
        yield method(option, chosen, sampler, True, f"degree {degree} fitted on a quarter", European_control=control)


def plain_step():
    option, process = asian_option()
    yield method(option, partial(ql.MCDiscreteArithmeticAPEngine, process), "pseudorandom", False)


def heston_step():
    option, process = heston_option(ql.HestonProcess.QuadraticExponential)
    engine = partial(ql.MCEuropeanHestonEngine, process, timeSteps=HESTON_STEPS)
    yield method(option, engine, "pseudorandom", False, "QE")


WORK = {work.__name__: work for work in (asian, basket, barrier, heston, bermudan, plain_step, heston_step)}
