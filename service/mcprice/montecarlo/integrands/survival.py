"""Discrete barriers by one-step survival (Glasserman and Staum 2001).

Each step is drawn from where the barrier is not hit, and the path carries the chance of that as a weight. The last
step is integrated exactly. No indicator is left, so the value is smooth and its Greeks are quiet.
"""

import math

import numpy as np
from scipy.special import ndtr

from mcprice.contracts.base import Contract
from mcprice.models.base import Noise
from mcprice.montecarlo.integrands.base import Integrand, Sample, gaussian_dynamics
from mcprice.montecarlo.simulator import Simulator
from mcprice.numerics.arrays import Array
from mcprice.numerics.compiled import kernel
from mcprice.numerics.vector import normal_cdf, normal_quantile
from mcprice.paths.bridge import NO_LEVEL


class OneStepSurvival(Integrand):
    is_smooth = True
    effort = 2

    @staticmethod
    def applies(contract: Contract, simulator: Simulator) -> bool:
        dynamics = gaussian_dynamics(simulator)
        if dynamics is None or not dynamics.variance.all():
            return False
        return contract.as_corridor(simulator.market.initial) is not None

    def __init__(self, contract: Contract, simulator: Simulator) -> None:
        super().__init__(contract, simulator)
        dynamics, corridor = gaussian_dynamics(simulator), contract.as_corridor(simulator.market.initial)
        assert dynamics is not None and corridor is not None
        self.corridor, self.start, self.spot = corridor, float(dynamics.start[0]), simulator.market.initial[0]
        self.drift, self.deviation = dynamics.drift[:, 0].copy(), dynamics.deviation[:, 0].copy()
        self.discount = dynamics.discount[1:, 0].copy()
        self.lower, self.upper = np.full(self.drift.size, -NO_LEVEL), np.full(self.drift.size, NO_LEVEL)
        steps = simulator.grid.rows(corridor.times) - 1
        self.lower[steps], self.upper[steps] = corridor.lower, corridor.upper
        self.is_constant = self.drift.size == 1

    def sample(self, noise: Noise, controls: bool = False) -> Sample:
        corridor, shocks = self.corridor, np.ascontiguousarray(noise.increments[:-1, 0])
        level, alive, paid_at_hit = _survive(
            shocks, self.start, self.drift, self.deviation, self.lower, self.upper, self.discount
        )
        centre, deviation, discount = level + self.drift[-1], self.deviation[-1], self.discount[-1]
        survivors = alive * self._payoff_between(centre, deviation, self.lower[-1], self.upper[-1])
        never_hit = alive * _chance_between(
            (self.lower[-1] - centre) / deviation, (self.upper[-1] - centre) / deviation
        )
        named = {}
        if controls or corridor.knocks_in:
            free = self.start + self.drift.sum() + self.deviation[:-1] @ shocks
            vanilla = self._payoff_between(free, deviation, -NO_LEVEL, NO_LEVEL)
        if controls:
            median, spread = np.array([self.start + self.drift.sum()]), math.hypot(*self.deviation)
            named["vanilla"] = discount * (vanilla - self._payoff_between(median, spread, -NO_LEVEL, NO_LEVEL))
            gain = np.expm1(free - median - 0.5 * (spread**2 - deviation**2))
            named["asset"] = self.simulator.market.spots[0] * gain
        if corridor.knocks_in:
            return Sample(discount * (vanilla - survivors + corridor.rebate * never_hit), named)
        rebate = paid_at_hit + discount * (alive - never_hit) if corridor.rebate_at_hit else discount * (1 - never_hit)
        return Sample(discount * survivors + corridor.rebate * rebate, named)

    def _payoff_between(self, centre: Array, deviation: float, low: float, high: float) -> Array:
        """The mean payoff where a normal log price ends between two levels."""
        payoff = self.corridor.payoff
        strike = math.log(payoff.strike / self.spot) if payoff.strike else -NO_LEVEL
        low, high = (max(low, strike), high) if payoff.sign > 0 else (low, min(high, strike))
        below, above = (low - centre) / deviation, (max(low, high) - centre) / deviation
        asset = self.spot * np.exp(centre + 0.5 * deviation**2) * _chance_between(below - deviation, above - deviation)
        value: Array = payoff.shares * asset + payoff.cash * _chance_between(below, above)
        return value


def _chance_between(low: Array, high: Array) -> Array:
    """Taken from the nearer tail, where nothing cancels."""
    side = np.where(low > 0, -1.0, 1.0)
    chance: Array = side * (ndtr(side * high) - ndtr(side * low))
    return chance


@kernel
def _survive(
    shocks: Array, start: float, drift: Array, deviation: Array, lower: Array, upper: Array, discount: Array
) -> tuple[Array, Array, Array]:
    """Before the last step: the log price, the chance of having survived, and the value of 1 paid at the hit."""
    paths = shocks.shape[1]
    level, alive, paid_at_hit = np.full(paths, start), np.ones(paths), np.zeros(paths)
    below, above, uniform = np.empty(paths), np.empty(paths), np.empty(paths)
    for step in range(len(shocks)):
        shock, mean, scale, price = shocks[step], drift[step], deviation[step], discount[step]
        floor, ceiling, inverse = lower[step] - mean, upper[step] - mean, 1.0 / scale
        if lower[step] == -NO_LEVEL and upper[step] == NO_LEVEL:
            for path in range(paths):
                level[path] += mean + scale * shock[path]
            continue
        below.fill(0.0)
        above.fill(0.0)
        if lower[step] > -NO_LEVEL:
            for path in range(paths):
                below[path] = normal_cdf((floor - level[path]) * inverse)
        if upper[step] < NO_LEVEL:
            for path in range(paths):
                above[path] = normal_cdf((level[path] - ceiling) * inverse)
        for path in range(paths):
            uniform[path] = normal_cdf(shock[path])
        for path in range(paths):
            inside = max(1.0 - below[path] - above[path], 0.0)
            uniform[path] = min(max(below[path] + inside * uniform[path], 1e-300), 1.0 - 2.0**-53)
            paid_at_hit[path] += price * alive[path] * (1.0 - inside)
            alive[path] *= inside
        for path in range(paths):
            level[path] += mean + scale * normal_quantile(uniform[path])
    return level, alive, paid_at_hit
