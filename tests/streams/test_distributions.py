import numba
import numpy as np
import pytest
from scipy import stats

from simopt._core.arrays import to_host
from simopt._core.backend import Backend
from simopt._streams.batch_rng import BatchRng, draws_for
from simopt._streams.host import HostDraws
from simopt._streams.kernel_rng import restart
from simopt._streams.portable import PortableDraws
from simopt._streams.samplers import STATE_WORDS

TRUTHS = [
    stats.uniform(),
    stats.uniform(-1, 4),
    stats.norm(),
    stats.norm(2, 3),
    stats.expon(scale=2.5),
    stats.lognorm(0.5, scale=np.e),
    stats.triang(0.25, loc=1, scale=4),
    stats.gamma(0.3),
    stats.gamma(1),
    stats.gamma(7.5, scale=2),
    stats.poisson(0.2),
    stats.poisson(9.9),
    stats.poisson(10),
    stats.poisson(1e4),
    stats.randint(0, 6),
    stats.randint(-3, 4),
    stats.uniform(0, 2**40),
]


def one_of_each(rng):
    return (
        rng.random(),
        rng.uniform(-1, 3),
        rng.standard_normal(),
        rng.normal(2, scale=3),
        rng.exponential(2.5),
        rng.lognormal(mean=1, sigma=0.5),
        rng.triangular(1, 2, 5),
        rng.gamma(0.3),
        rng.gamma(1),
        rng.gamma(7.5, 2),
        rng.poisson(0.2),
        rng.poisson(9.9),
        rng.poisson(10),
        rng.poisson(lam=1e4),
        rng.integers(6),
        rng.integers(-3, 3, endpoint=True),
        rng.integers(2**40),
    )


def batch_rng(rows, draws=HostDraws, precision="float64"):
    return BatchRng(draws(Backend(precision=precision), 3), np.arange(rows))


def p_value(values, truth):
    if hasattr(truth, "pdf"):
        return stats.kstest(values, truth.cdf).pvalue
    edges = np.unique(truth.ppf(np.linspace(0.002, 0.998, 40)))
    edges = edges[truth.cdf(edges) < 1]
    counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    return stats.chisquare(counts, len(values) * np.diff([0, *truth.cdf(edges), 1])).pvalue


@pytest.mark.parametrize(
    ("draws", "precision"), [(HostDraws, "float64"), (PortableDraws, "float32")]
)
def test_each_distribution_matches_scipy(draws, precision):
    columns = one_of_each(batch_rng(50_000, draws, precision))
    p_values = [p_value(*pair) for pair in zip(columns, TRUTHS, strict=True)]
    assert min(p_values) > 0.01 / len(TRUTHS), p_values


@pytest.mark.slow
def test_compiled_array_and_kernel_draws_are_the_same_numbers():
    in_kernel = numba.njit(one_of_each)
    draw_row = numba.njit(lambda state, row: in_kernel(restart(state, np.uint64(3), row)))
    state = np.zeros(STATE_WORDS, np.uint64)
    scalar = np.array([draw_row(state, np.uint64(row)) for row in range(2000)]).T
    np.testing.assert_allclose(one_of_each(batch_rng(2000)), scalar, rtol=1e-12)
    np.testing.assert_allclose(one_of_each(batch_rng(2000, PortableDraws)), scalar, rtol=1e-12)


def kernels_own(rng):
    items = np.arange(4)
    rng.shuffle(items)
    return (
        *(rng.weibull(1.7), rng.beta(2.0, 5.0), rng.beta(0.2, 0.4), rng.standard_exponential()),
        *(rng.binomial(12, 0.3), rng.binomial(40, 0.9), rng.binomial(10**6, 0.2), items[1]),
        *(rng.choice(7), rng.choice(np.arange(3), p=np.array([0.25, 0.5, 0.25]))),
    )


@pytest.mark.slow
def test_the_draws_that_only_kernels_have_match_scipy():
    truths = [stats.weibull_min(1.7), stats.beta(2, 5), stats.beta(0.2, 0.4), stats.expon()]
    truths += [stats.binom(12, 0.3), stats.binom(40, 0.9), stats.binom(10**6, 0.2)]
    truths += [stats.randint(0, 4), stats.randint(0, 7), stats.binom(2, 0.5)]
    in_kernel = numba.njit(kernels_own)
    draw_row = numba.njit(lambda state, row: in_kernel(restart(state, np.uint64(3), row)))
    state = np.zeros(STATE_WORDS, np.uint64)
    columns = np.array([draw_row(state, np.uint64(row)) for row in range(50_000)]).T
    p_values = [p_value(*pair) for pair in zip(columns, truths, strict=True)]
    assert min(p_values) > 0.01 / len(truths), p_values


@pytest.mark.cuda
def test_every_backend_draws_the_same_numbers(backend):
    arrays, ids = backend.arrays, np.arange(300) * 2**54
    rng = BatchRng(draws_for(arrays, 2**64 - 3), arrays.indices(ids))
    expected = BatchRng(HostDraws(Backend(precision=backend.precision), 2**64 - 3), ids)
    uniforms = rng.random(size=5)
    assert backend.holds(uniforms)
    np.testing.assert_array_equal(to_host(uniforms), expected.random(size=5))
    np.testing.assert_array_equal(to_host(rng.integers(2**50)), expected.integers(2**50))
    for own, wanted in zip(one_of_each(rng), one_of_each(expected), strict=True):
        assert backend.holds(own) or own.dtype == arrays.xp.int64
        np.testing.assert_allclose(to_host(own), wanted, backend.rounding, backend.rounding)


@pytest.mark.slow
def test_kernel_draws_take_size_and_array_parameters():
    @numba.njit
    def draw(state):
        rng = restart(state, np.uint64(3), np.uint64(0))
        return rng.integers(2, 9, size=(2, 3)), rng.exponential(np.array([1.0, 10.0]))

    whole, scaled = draw(np.zeros(STATE_WORDS, np.uint64))
    rng = batch_rng(1)
    np.testing.assert_array_equal(whole, rng.integers(2, 9, size=(2, 3))[0])
    np.testing.assert_allclose(scaled, rng.exponential([1.0, 10.0], size=2)[0])


def test_shapes_have_the_batch_first():
    rng, per_row = batch_rng(5), np.ones(5)
    assert rng.normal().shape == rng.normal(per_row).shape == (5,)
    assert rng.normal(size=3).shape == rng.poisson(np.ones((5, 3))).shape == (5, 3)
    assert rng.gamma(per_row[:, None], size=(3,)).shape == (5, 3)
    assert rng.random((2, 0)).shape == (5, 2, 0)
    with pytest.raises(ValueError, match=r"rate\[:, None\]"):
        rng.exponential(per_row, size=3)


def test_one_wide_draw_equals_several_narrow_ones():
    rng = batch_rng(4)
    pieces = [rng.normal()[:, None], rng.normal(size=20), rng.normal(size=2)]
    np.testing.assert_array_equal(np.hstack(pieces), batch_rng(4).normal(size=23))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.exponential(-1),
        lambda rng: rng.normal(0, np.array([1.0, -1.0])),
        lambda rng: rng.triangular(0, 2, 1),
        lambda rng: rng.poisson(-1),
        lambda rng: rng.integers(3, 3),
    ],
)
def test_impossible_parameters_are_refused(draw):
    with pytest.raises(ValueError, match="needs"):
        draw(batch_rng(2))
