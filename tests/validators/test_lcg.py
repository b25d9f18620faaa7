"""The generator against its definition in Python's exact integers, and against published facts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcprice.errors import InvalidRequest
from mcprice.sampling.lcg import check_lcg, lcg_period, lcg_report, lcg_uniforms
from mcprice.sampling.primes import prime_factors
from mcprice.schema.estimators import Lcg


def lcg(multiplier, increment, modulus, shuffle=0):
    return Lcg(type="lcg", multiplier=multiplier, increment=increment, modulus=modulus, shuffle=shuffle)


RANDU = lcg(65539, 0, 2**31)
MINSTD = lcg(16807, 0, 2**31 - 1)
MMIX = lcg(6364136223846793005, 1442695040888963407, 2**64)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def stream(generator, seed, size, first=0):
    return lcg_uniforms(generator, seed, first, size, 1)[0]


@st.composite
def generators(draw, moduli):
    modulus = draw(moduli)
    below = st.integers(1, modulus - 1)
    return lcg(draw(below), draw(below), modulus), draw(below)


def test_minstd_reaches_the_check_value_of_park_and_miller():
    assert int(stream(MINSTD, 1, 1, first=9999)[0] * MINSTD.modulus) == 1043618065


@seeded
@given(generators(st.integers(2, 2**64) | st.integers(2**64 - 100, 2**64)), st.integers(0, 20))
def test_paths_take_consecutive_numbers_of_the_recurrence(case, first_path):
    generator, state = case
    uniforms = lcg_uniforms(generator, state, first_path, 4, 3)
    exact = []
    for _ in range(3 * (first_path + 4)):
        state = (generator.multiplier * state + generator.increment) % generator.modulus
        exact.append((2 * state + 1) / (2 * generator.modulus))
    np.testing.assert_allclose(uniforms.T.ravel(), exact[-12:], rtol=1e-15)
    assert uniforms.min() > 0 and uniforms.max() < 1


@seeded
@given(generators(st.integers(2, 3000)))
def test_the_period_is_the_cycle_found_by_walking(case):
    generator, seed = case
    seen, state = {}, seed
    while state not in seen:
        seen[state] = len(seen)
        state = (generator.multiplier * state + generator.increment) % generator.modulus
    assert lcg_period(generator, seed) == len(seen) - seen[state]


@pytest.mark.parametrize("seed", [0, 1, 42, 2**31, 2**63 - 1])
@pytest.mark.parametrize(("generator", "period"), [(RANDU, 2**29), (MINSTD, 2**31 - 2), (MMIX, 2**64)])
def test_every_seed_gets_the_published_period(generator, period, seed):
    report = lcg_report(generator, seed, 7)
    assert (report.period, report.full_period, report.numbers_used) == (period, generator is MMIX, 7)


def test_seeds_give_different_streams():
    assert len({stream(RANDU, seed, 1)[0] for seed in range(200)}) == 200


@pytest.mark.parametrize("primes", [{2**64 - 59}, {2**32 - 5, 2**32 - 17}, {151, 751, 28351}, {41, 43, 2}])
def test_hard_numbers_are_factored(primes):
    assert prime_factors(int(np.prod(list(primes), dtype=object))) == primes


def test_randu_fails_in_three_dimensions_only():
    assert [test.passed for test in lcg_report(RANDU, 1, 0).tests] == [True, True, False]


@pytest.mark.parametrize("generator", [MINSTD, MMIX, lcg(65539, 0, 2**31, shuffle=256)])
def test_better_streams_pass(generator):
    assert [test.passed for test in lcg_report(generator, 1, 0).tests] == [True, True, True]


def test_a_tiny_period_is_reported_without_tests():
    assert lcg_report(lcg(5, 1, 8), 3, 4).tests == []


@pytest.mark.parametrize("table", [2, 97, 4096])
def test_a_shuffle_reorders_the_sequence_wherever_it_is_entered(table):
    shuffled = MINSTD.model_copy(update={"shuffle": table})
    whole = stream(shuffled, 5, 60_000)
    assert np.unique(whole).size == whole.size
    assert np.isin(whole, stream(MINSTD, 5, 60_000 + table)).all()
    assert (whole != stream(MINSTD, 5, 60_000)).mean() > 0.5
    for first in (1, 100, 55_555):
        np.testing.assert_array_equal(stream(shuffled, 5, 1000, first), whole[first : first + 1000])


def test_a_run_may_use_the_period_but_no_more():
    check_lcg(RANDU, 1, 2**29)
    with pytest.raises(InvalidRequest, match=r"estimator\.generator: has a period of 536,870,912"):
        check_lcg(RANDU, 1, 2**29 + 1)


@pytest.mark.parametrize(
    ("generator", "field"),
    [(lcg(16, 1, 16), "multiplier"), (lcg(5, 16, 16), "increment"), (lcg(5, 1, 16, 1), "shuffle")],
)
def test_bad_parameters_are_named(generator, field):
    with pytest.raises(InvalidRequest, match=rf"estimator\.generator\.{field}:"):
        check_lcg(generator, 1, 1)
