"""Importance sampling by a shift of the normals, chosen to minimise the estimator's second moment."""

from dataclasses import dataclass, replace

import numpy as np

from mcprice.models.base import Noise
from mcprice.montecarlo.integrands.base import Integrand
from mcprice.montecarlo.simulator import NoiseLayout
from mcprice.numerics.arrays import Array
from mcprice.sampling.sampler import Sampler, Stream

_MOST_SHIFTED = 12  # leading normals; each one fitted adds noise to the weights
_MOST_WIDENED = 3
_ROUNDS = 8
_ENOUGH_HITS = 24


@dataclass(frozen=True)
class Drift:
    shift: Noise  # for one path
    gain: float  # plain variance over shifted variance, as the pilot saw it

    def apply(self, noise: Noise) -> tuple[Noise, Array]:
        """The shifted noise, and the likelihood ratio that undoes the shift."""
        paths = noise.increments.shape[2]
        increments, extras = self.shift.increments.ravel(), self.shift.extras.ravel()
        exponent = increments @ noise.increments.reshape(increments.size, paths) + extras @ noise.extras
        weight = np.exp(-0.5 * (increments @ increments + extras @ extras) - exponent)
        return Noise(noise.increments + self.shift.increments, noise.extras + self.shift.extras), weight


def find_drift(integrand: Integrand, layout: NoiseLayout, seed: int) -> Drift:
    """Search with widely spread pilots, each centred where the one before found value, until one finds enough."""
    layout = replace(layout, construction="pca" if layout.durations.size <= 64 else "bridge")
    shifted = min(layout.dimension, _MOST_SHIFTED, 2 + 2 * layout.factors + min(layout.extras, 2))
    paths = min(256 if shifted == 1 else 2048, max(2**20 // integrand.simulator.width, 32))
    sampler = Sampler("sobol", seed, Stream.DRIFT)
    centre, widths, gain = np.zeros(shifted), np.ones((shifted, 1)), 1.0
    widths[:_MOST_WIDENED] = 3.0 if shifted == 1 else 2.0
    for attempt in range(_ROUNDS if shifted else 0):
        normals = sampler.draw(layout.dimension, attempt * paths, paths)
        points = normals[:shifted] * widths + centre[:, None]
        log_ratio = 0.5 * (normals[:shifted] ** 2 - points**2).sum(axis=0) + np.log(widths).sum()
        normals[:shifted] = points
        log_value = np.log(np.abs(integrand.sample(layout.assemble(normals)).value))
        log_value[~np.isfinite(log_value)] = -np.inf
        if log_value.max() == -np.inf:
            if attempt > 1:
                break
            widths[:_MOST_WIDENED] *= 2.0
            continue
        shares, log_mean = _normalised(log_value + log_ratio)
        centre = points @ shares
        if 1 / (shares @ shares) >= min(_ENOUGH_HITS, paths / 8):
            centre, gain = _minimise(points, 2 * log_value + log_ratio, centre, log_mean)
            break
        widths[:_MOST_WIDENED], gain = 2.0 if shifted == 1 else 1.5, np.inf
    shift = np.zeros((layout.dimension, 1))
    shift[:shifted, 0] = centre
    return Drift(layout.assemble(shift), gain)


def _normalised(logs: Array) -> tuple[Array, float]:
    """exp(logs) as shares of their sum, and the logarithm of their mean."""
    top = logs.max()
    weights = np.exp(logs - top)
    total = weights.sum()
    return weights / total, float(top + np.log(total / logs.size))


def _minimise(points: Array, log_squares: Array, centre: Array, log_mean: float) -> tuple[Array, float]:
    """Newton's method on the logarithm of the second moment, which is convex in the shift (Jourdain and Lelong 2009).

    A payoff with value on both sides, such as a straddle, rightly comes out with little shift.
    """
    best, least = np.zeros_like(centre), _normalised(log_squares)[1]
    plain = least
    for _ in range(4):
        shares, log_moment = _normalised(log_squares - centre @ points + 0.5 * centre @ centre)
        if log_moment < least:
            best, least = centre, log_moment
        mean = points @ shares
        if np.abs(mean - centre).max() < 0.05:
            break
        gaps = points - mean[:, None]
        centre = centre + np.linalg.solve(np.eye(len(points)) + (gaps * shares) @ gaps.T, mean - centre)
    excess = np.maximum(np.expm1(np.array([plain, least]) - 2 * log_mean), 0.02)
    return best, float(excess[0] / excess[1])
