"""A seeded source of standard normals, from which any block can be drawn in any order."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from mcprice.errors import InvalidRequest
from mcprice.numerics.arrays import Array
from mcprice.sampling import sequences
from mcprice.sampling.lcg import lcg_uniforms
from mcprice.sampling.pseudo import box_muller, fill_normals, generator_for, to_normals
from mcprice.schema.estimators import GeneratorName, Lcg, MonteCarlo, NormalsName, SamplerName

# How each sampler places its leading dimensions, and how many. The rest are pseudo-random.
_SEQUENCES = {
    "sobol": (sequences.sobol, sequences.SOBOL_DIMENSIONS),
    "halton": (sequences.halton, sequences.HALTON_DIMENSIONS),
    "stratified": (sequences.sobol, 1),
    "latin_hypercube": (sequences.latin_hypercube, 2**31),
}


class Stream(IntEnum):
    """What is fitted on some paths is never priced on them."""

    PRICE = 0
    CONTROLS = 1
    DRIFT = 2
    TRAINING = 3
    BIAS = 4
    DUAL = 5


@dataclass
class Sampler:
    name: SamplerName
    seed: int
    stream: Stream = Stream.PRICE
    replicates: int = 1
    generator: GeneratorName | Lcg = "sfc64"
    normals: NormalsName = "inverse_cdf"
    _key: np.uint64 = field(init=False)

    def __post_init__(self) -> None:
        if self.name != "pseudo":
            self._key = self._generator().bit_generator.random_raw(1)[0]

    @classmethod
    def of(cls, settings: MonteCarlo, replicates: int = 1, stream: Stream = Stream.PRICE) -> "Sampler":
        """From settings that have been through `choose_sampling`."""
        assert settings.seed is not None and settings.sampler != "auto"
        assert settings.generator != "auto" and settings.normals != "auto"
        return cls(settings.sampler, settings.seed, stream, replicates, settings.generator, settings.normals)

    def draw(self, dimension: int, start: int, points: int) -> Array:
        """Normals as (dimension, replicate × point), for `points` points of each replicate from point `start` on."""
        paths = self.replicates * points
        if isinstance(self.generator, Lcg):
            used = self.numbers_per_path(dimension)
            uniforms = lcg_uniforms(self.generator, self.seed, start * self.replicates, paths, used)
            if self.normals == "box_muller":
                return box_muller(uniforms)[:dimension]
            uniforms = np.ascontiguousarray(uniforms)
            to_normals(uniforms.reshape(-1))
            return uniforms
        normals, placed = np.empty((dimension, paths)), 0
        if self.name != "pseudo":
            fill, most = _SEQUENCES[self.name]
            placed = min(dimension, most)
            fill(self._key, start, normals[:placed].reshape(placed, self.replicates, points))
            to_normals(normals[:placed].reshape(-1))
        if placed < dimension:
            fill_normals(self._generator(start), self.normals, normals[placed:])
        return normals

    def numbers_per_path(self, dimension: int) -> int:
        return dimension + dimension % 2 * (self.normals == "box_muller")

    def _generator(self, *place: int) -> np.random.Generator:
        assert not isinstance(self.generator, Lcg)
        return generator_for(self.generator, self.seed, self.stream, *place)


def choose_sampling(settings: MonteCarlo) -> MonteCarlo:
    """Fill in `sampler`, `generator` and `normals`, or refuse a combination that is not sound."""
    legacy = isinstance(settings.generator, Lcg)
    matched = "moment_matching" in settings.variance_reduction
    transformed = settings.normals not in ("auto", "inverse_cdf")
    sampler = settings.sampler
    if sampler == "auto":
        sampler = "pseudo" if settings.generator != "auto" or settings.normals != "auto" or matched else "sobol"
    if sampler != "pseudo":
        remedy = "use the sampler pseudo"
        if transformed:
            reason = f"{settings.normals} would undo the even spread of {sampler} points"
            raise InvalidRequest("estimator.normals", f"{reason}; use inverse_cdf, or {remedy}")
        if legacy:
            raise InvalidRequest("estimator.generator", f"an lcg plays no part in {sampler} points; {remedy}")
        if matched:
            reason = f"moment_matching is unbiased only on independent normals, which {sampler} points are not"
            raise InvalidRequest("estimator.variance_reduction", f"{reason}; {remedy}")
    if legacy and settings.normals in ("ziggurat", "polar"):
        reason = f"{settings.normals} rejects some numbers, so an lcg could not skip ahead to a path"
        raise InvalidRequest("estimator.normals", f"{reason}; use inverse_cdf or box_muller")
    return settings.model_copy(
        update={
            "sampler": sampler,
            "generator": "sfc64" if settings.generator == "auto" else settings.generator,
            "normals": "inverse_cdf" if settings.normals == "auto" else settings.normals,
        }
    )
