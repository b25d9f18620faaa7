"""The Euler family, for any diffusion dS = (r − q) S dt + σ(t, S) S dW."""

from abc import abstractmethod

import numpy as np

from mcprice.models.base import Dynamics, Noise
from mcprice.numerics.arrays import Array
from mcprice.paths.block import LOG_ZERO, Paths
from mcprice.schema.estimators import SchemeName


def log_return(
    scheme: SchemeName, carry: Array, deviation: Array, shock: Array, elasticity: Array | float = 1.0
) -> Array:
    """One step's log return; −∞ where the price is absorbed at 0.

    All three schemes have weak order 1. Milstein has strong order 1 and the others ½; it needs the `elasticity`
    d log(σS) / d log S.
    """
    move = deviation * shock
    if scheme in ("exact", "log_euler"):
        return carry - 0.5 * deviation**2 + move
    if scheme == "milstein":
        move = move + 0.5 * elasticity * (move**2 - deviation**2)
    return np.log(np.maximum(1.0 + carry + move, 0.0))


class LocalDiffusion(Dynamics):
    """One asset whose volatility is a function of time and price."""

    loops = True

    @abstractmethod
    def volatility(self, step: int, logs: Array) -> Array: ...

    def elasticity(self, step: int, logs: Array) -> Array | float:
        """For `milstein` alone."""
        raise NotImplementedError

    def simulate(self, noise: Noise) -> Paths:
        shocks = noise.increments[:, 0]
        logs, variance = np.empty((len(shocks) + 1, shocks.shape[1])), np.empty(shocks.shape)
        logs[0] = self.start[0]
        for step, root_time in enumerate(np.sqrt(self.grid.durations)):
            deviation = self.volatility(step, logs[step]) * root_time
            elasticity = self.elasticity(step, logs[step]) if self.scheme == "milstein" else 1.0
            move = log_return(self.scheme, self.carry[step], deviation, shocks[step], elasticity)
            logs[step + 1] = np.where(logs[step] > LOG_ZERO, np.maximum(logs[step] + move, LOG_ZERO), LOG_ZERO)
            variance[step] = deviation**2
        return self.paths(logs[:, None], variance[:, None])
