"""The law of a Brownian bridge: what a path does between two simulated points."""

import math

import numpy as np

from mcprice.numerics.arrays import Array
from mcprice.paths.block import SAME_LEVEL

NO_LEVEL = 1e12  # the logarithm of a barrier that is not there
_TINY_VARIANCE = 1e-200
_NEGLIGIBLE_EXPONENT = -60.0  # exp is slow where it underflows
# With a variance this many times the squared width of a corridor, the chance of staying inside is under 1e-16.
_HOPELESS_VARIANCE = 8.0


def survival(start: Array, end: Array, variance: Array, lower: Array | None, upper: Array | None) -> Array:
    """The chance that the bridge touches neither level."""
    variance = np.maximum(variance, _TINY_VARIANCE)
    sides = [(start - lower, end - lower)] if lower is not None else []
    sides += [(upper - start, upper - end)] if upper is not None else []
    sides = [(np.maximum(first, 0.0), np.maximum(last, 0.0)) for first, last in sides]
    if lower is None or upper is None:
        chance = 1.0 - _image(sides[0][0] * sides[0][1], variance)
    else:
        chance = _corridor_survival(sides, upper - lower, variance)
    for first, last in sides:
        chance *= np.minimum(first, last) > SAME_LEVEL
    return chance


def _image(product: Array, variance: Array) -> Array:
    return np.exp(np.maximum(product * (-2.0 / variance), _NEGLIGIBLE_EXPONENT))


def _corridor_survival(sides: list[tuple[Array, Array]], width: Array, variance: Array) -> Array:
    """The method of images: reflect the start in both walls, again and again, until the terms vanish."""
    variance = np.minimum(variance, _HOPELESS_VARIANCE * width**2)
    move = np.clip(sides[0][1] - sides[0][0], -width, width)
    chance = np.ones_like(move)
    for reflections in range(math.ceil(math.sqrt(18 * float(np.max(variance / width**2, initial=0.0))))):
        near, far = reflections * width, (reflections + 1) * width
        for (first, last), sign in zip(sides, (1, -1), strict=True):
            chance += _image(far * (far + sign * move), variance) - _image((near + first) * (near + last), variance)
    return np.clip(chance, 0.0, 1.0)


def extreme(start: Array, end: Array, variance: Array, uniform: Array, sign: float) -> Array:
    """Draw the bridge's maximum (`sign` 1) or minimum (-1) by inverting its distribution."""
    reach = np.sqrt((end - start) ** 2 - 2.0 * variance * np.log(uniform))
    return 0.5 * (start + end + sign * reach)


def point(start: Array, end: Array, variance: Array, fraction: Array, normal: Array) -> Array:
    """Draw the bridge at a fraction of its length."""
    return start + fraction * (end - start) + np.sqrt(variance * fraction * (1.0 - fraction)) * normal
