"""Pseudo-random normals from NumPy's generators."""

from collections.abc import Callable

import numpy as np

from mcprice.numerics.arrays import Array
from mcprice.numerics.compiled import kernel
from mcprice.numerics.vector import normal_quantile
from mcprice.schema.estimators import GeneratorName, NormalsName

_BIT_GENERATORS: dict[GeneratorName, Callable[[np.random.SeedSequence], np.random.BitGenerator]] = {
    "pcg64dxsm": np.random.PCG64DXSM,
    "philox": np.random.Philox,
    "sfc64": np.random.SFC64,
    "mt19937": np.random.MT19937,
}
_EDGE = 2.0**-54  # a uniform of exactly 0 would make an infinite normal


def generator_for(name: GeneratorName, seed: int, *place: int) -> np.random.Generator:
    """An independent stream for each place, whoever asks and in whatever order."""
    return np.random.Generator(_BIT_GENERATORS[name](np.random.SeedSequence(seed, spawn_key=place)))


def fill_normals(generator: np.random.Generator, method: NormalsName, out: Array) -> None:
    """Fill a contiguous array."""
    flat = out.reshape(-1)
    if method == "ziggurat":
        _ziggurat(generator, flat)
    elif method == "inverse_cdf":
        to_normals(generator.random(out=flat))
    elif method == "box_muller":
        flat[:] = box_muller(1 - generator.random((2, (flat.size + 1) // 2))).ravel()[: flat.size]
    else:
        _polar(generator, flat)


def box_muller(uniforms: Array) -> Array:
    """Each two successive rows of uniforms in (0, 1] become two rows of normals."""
    radius, angle = np.sqrt(-2 * np.log(uniforms[::2])), 2 * np.pi * uniforms[1::2]
    return np.stack((radius * np.cos(angle), radius * np.sin(angle)), axis=1).reshape(uniforms.shape)


def _polar(generator: np.random.Generator, out: Array) -> None:
    """Marsaglia's method: keep the points of a square that fall in the unit disc."""
    filled = 0
    while filled < out.size:
        points = generator.uniform(-1.0, 1.0, (2, (out.size - filled) * 2 // 3 + 8))
        squares = (points**2).sum(axis=0)
        inside = (squares > 0) & (squares < 1)
        squares = squares[inside]
        normals = (points[:, inside] * np.sqrt(-2 * np.log(squares) / squares)).ravel()[: out.size - filled]
        out[filled : filled + normals.size] = normals
        filled += normals.size


@kernel
def _ziggurat(generator: np.random.Generator, out: Array) -> None:
    """NumPy's own stream, at twice the speed of its own loop."""
    for index in range(out.size):
        out[index] = generator.standard_normal()


@kernel
def to_normals(uniforms: Array) -> None:
    """Invert the normal distribution in place."""
    for index in range(uniforms.size):
        uniforms[index] = normal_quantile(max(uniforms[index], _EDGE))
