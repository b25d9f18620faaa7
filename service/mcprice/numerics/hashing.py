"""Further uniforms from one number, where a path needs a count of them that is not known in advance."""

import numpy as np

from mcprice.numerics.arrays import Array
from mcprice.numerics.compiled import inlined, kernel
from mcprice.numerics.vector import bits_of

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def mix(key: np.uint64, index: int) -> np.uint64:
    """Output `index` of the SplitMix64 stream that starts at `key` (Steele, Lea and Flood, 2014)."""
    bits = key + np.uint64(index + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def to_uniform(bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def uniform_from(source: float, index: int) -> float:
    return to_uniform(mix(mix(np.uint64(bits_of(source)), 0), index))


@kernel
def uniforms_from(sources: Array, count: int) -> Array:
    uniforms = np.empty((count, sources.size))
    for index in range(count):
        for path in range(sources.size):
            uniforms[index, path] = uniform_from(sources[path], index)
    return uniforms
