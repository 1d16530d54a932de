import itertools

import cuda_emulator
import numba
import numpy as np
import pytest
from scipy import stats

from simopt._core.arrays import to_host
from simopt._core.backend import Backend
from simopt._streams import samplers
from simopt._streams.batch_rng import BatchRng, draws_for
from simopt._streams.host import HostDraws
from simopt._streams.kernel_rng import restart
from simopt._streams.portable import PortableDraws
from simopt._streams.samplers import KEY, SAMPLE, STATE_WORDS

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
    stats.weibull_min(1.7),
    stats.beta(2, 5),
    stats.beta(0.2, 0.9),
    stats.binom(12, 0.3),
    stats.binom(40, 0.7),
    stats.binom(10**5, 0.2),
    stats.randint(0, 7),
    stats.binom(2, 0.5),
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


def derived(rng):
    """Those that a batch makes from the others."""
    return (
        rng.weibull(1.7),
        rng.beta(2.0, 5.0),
        rng.beta(0.2, 0.9),
        rng.binomial(12, 0.3),
        rng.binomial(40, 0.7),
        rng.binomial(10**5, 0.2),
        rng.choice(7),
        rng.choice(3, p=[0.25, 0.5, 0.25]),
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
    rng = batch_rng(50_000, draws, precision)
    columns = one_of_each(rng) + derived(rng)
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
def test_a_kernels_own_samplers_match_scipy():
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


def also_on_a_gpu(test):
    """These draws are made of many of CuPy's kernels, each of which the emulator must translate."""
    return pytest.mark.cuda(pytest.mark.long(test) if cuda_emulator.is_on() else test)


def rng_on(backend, ids):
    return BatchRng(draws_for(backend.arrays, 3), backend.arrays.indices(ids))


@also_on_a_gpu
def test_binomials_are_scipys_quantiles(backend):
    arrays, cases = backend.arrays, np.random.default_rng(0)
    n = (10 ** cases.uniform(0, 9, 6000)).astype(np.int64)
    n[:2000] = cases.integers(0, 80, 2000)
    p = np.minimum(cases.random(6000), 10 ** cases.uniform(-3, 12, 6000) / (n + 1))
    p[:2000], p[::50], p[1::50] = cases.random(2000), 0, 1
    p = p.astype(backend.precision)
    tail = 10 ** cases.uniform(-6 if backend.precision == "float32" else -9, -0.3, 6000)
    u = np.where(cases.random(6000) < 0.5, tail, 1 - tail).astype(backend.precision)
    arguments = arrays.reals(u), arrays.indices(n), arrays.reals(p), arrays.reals(1 - p)
    counts = to_host(draws_for(arrays, 0).binomials(*arguments))
    # A rounding error in p moves the mean by that many standard deviations.
    slack = 8 * arrays.epsilon * (1 + np.sqrt(n * p))
    assert np.all(stats.binom.cdf(counts - 1, n, p.astype(float)) <= u + slack)
    assert np.all(stats.binom.cdf(counts, n, p.astype(float)) >= u - slack)
    assert np.all((counts >= 0) & (counts <= n))


@also_on_a_gpu
def test_huge_binomials_keep_their_last_digits(backend):
    rng = rng_on(backend, range(3000))
    even, sure = to_host(rng.binomial(1e9, 0.5)), to_host(rng.binomial(10**9, 1 - 2e-9))
    assert p_value(even, stats.binom(10**9, 0.5)) > 0.001
    assert p_value(even % 8, stats.randint(0, 8)) > 0.001
    assert p_value(10**9 - sure, stats.poisson(2)) > 0.001


@also_on_a_gpu
def test_tiny_shapes_give_the_limiting_distributions(backend):
    rng = rng_on(backend, range(3000))
    for tiny in (1e-4, 1e-30):
        drawn = to_host(rng.beta(tiny, 3 * tiny))
        assert np.all((drawn >= 0) & (drawn <= 1))
        assert stats.binomtest(int(np.sum(drawn > 0.5)), 3000, 0.25).pvalue > 0.001
    assert set(to_host(rng.beta(1e-320, 1e-320)).tolist()) == {0, 1}
    assert set(to_host(rng.weibull(1e-30)).tolist()) == {0, np.inf}
    assert not to_host(rng.weibull(0)).any()


@also_on_a_gpu
def test_multinomial_counts_follow_each_rows_probabilities(backend):
    both = np.array([[0.1, 0, 0.3, 0.2, 0.1, 0.3, 0], [0, 0.7, 0, 0.1, 0.1, 0.05, 0.05]])
    pvals, rng = np.tile(both, (1000, 1)), rng_on(backend, range(2000))
    counts = to_host(rng.multinomial(60, backend.arrays.reals(pvals)))
    assert np.all(counts.sum(axis=1) == 60)
    for own, p in zip((counts[::2], counts[1::2]), both, strict=True):
        p_values = [p_value(own[:, j], stats.binom(60, p[j])) for j in np.flatnonzero(p)]
        p_values.append(p_value(own[:, 3] + own[:, 4], stats.binom(60, p[3] + p[4])))
        assert min(p_values) > 0.001 / len(p_values)
    assert not to_host(rng.multinomial(10**9, pvals))[pvals == 0].any()
    np.testing.assert_array_equal(to_host(rng.multinomial(5, [0, 0, 0.2]))[0], [0, 0, 5])


@also_on_a_gpu
@pytest.mark.parametrize("p", [None, [0.4, 0.3, 0, 0.2, 0.1]])
def test_each_order_without_replacement_has_its_probability(backend, p):
    drawn = to_host(rng_on(backend, range(6000)).choice(5, size=3, replace=False, p=p))
    weights = np.array(p or [0.2] * 5)
    orders = np.array(list(itertools.permutations(np.flatnonzero(weights), 3)))
    taken = weights[orders]
    chances = np.prod(taken / (1 - np.cumsum(taken, axis=1) + taken), axis=1)
    counts = (drawn[:, None] == orders).all(axis=2).sum(axis=0)
    assert stats.chisquare(counts, 6000 * chances).pvalue > 0.001


@also_on_a_gpu
def test_derived_draws_are_those_of_a_kernel(backend):
    def in_kernel(row):
        state = np.zeros(STATE_WORDS, np.uint64)
        state[KEY], state[SAMPLE] = 3, row
        return [
            *(samplers.weibull(state, 1.7, 0, 0) for _ in range(2)),
            *(samplers.beta(state, 0.5, 2.0, 0) for _ in range(2)),
            *(samplers.binomial(state, n, 0.7, 0) for n in (12, 400)),
            *samplers.chosen_indices(state, 3, 2, True, [0.3, 0.2, 0.5]),
            *samplers.chosen_indices(state, 7, 2, True, None),
            *samplers.chosen_indices(state, 50, 42, False, None),
        ]

    rng = rng_on(backend, range(10))
    drawn = [rng.weibull(1.7, 2), rng.beta(0.5, 2.0, 2), rng.binomial([12, 400], 0.7, 2)]
    drawn += [rng.choice(3, 2, p=[0.3, 0.2, 0.5]), rng.choice(7, 2), rng.choice(50, 42, False)]
    expected = [in_kernel(row) for row in range(10)]
    np.testing.assert_allclose(np.hstack(list(map(to_host, drawn))), expected, backend.rounding)


def counts_and_picks(rng, p):
    return (
        rng.binomial(30, p),
        rng.multinomial(np.arange(40)[:, None], p, size=2),
        rng.choice([[1.5, 2], [3, 4], [5, 6]], size=2, p=p),
        rng.choice(3, size=2, replace=False, p=p),
        rng.choice(10**9, size=5, replace=False),
        rng.beta(p, 2),
        rng.weibull(1 + p),
    )


@also_on_a_gpu
def test_every_backend_counts_and_picks_alike_without_waiting(backend, counts):
    p = np.random.default_rng(0).dirichlet(np.ones(3), 40)
    drawn = counts_and_picks(rng_on(backend, range(40)), backend.arrays.reals(p))
    assert counts["waits"] == 0
    expected = counts_and_picks(batch_rng(40, precision=backend.precision), p)
    shapes = [(3,), (2, 3), (2, 2), (2,), (5,), (3,), (3,)]
    for own, wanted, shape in zip(drawn, expected, shapes, strict=True):
        assert backend.holds(own) or own.dtype == backend.arrays.xp.int64
        assert own.shape == (40, *shape)
        np.testing.assert_allclose(to_host(own), wanted, 0, backend.rounding * 10)


def test_rows_that_share_a_sample_rise_together_and_stay_aligned():
    rng, p = BatchRng(HostDraws(Backend(), 3), np.zeros(200, int)), np.linspace(0, 1, 200)
    n, both = np.arange(200) ** 2, np.stack([1 - p, p], axis=1)
    rising = [rng.binomial(500, p[:, None], size=9), rng.binomial(n[:, None], 0.7, size=9)]
    rising += [rng.multinomial(500, both, size=9)[..., 1], rng.choice(2, size=9, p=both)]
    assert all(np.all(np.diff(drawn, axis=0) >= 0) for drawn in rising)
    rng.beta(p + 0.01, 1), rng.weibull(p), rng.multinomial(n, both)
    assert np.ptp(rng.random()) == 0


def test_empty_and_single_draws_have_their_shapes():
    rng = batch_rng(2)
    assert rng.choice(0, size=0).shape == rng.choice(3, 0, False, [1, 0, 0]).shape == (2, 0)
    assert rng.binomial(3, 0.5, size=0).shape == rng.beta(1, 1, size=0).shape == (2, 0)
    assert rng.multinomial(3, [0.5, 0.5], size=0).shape == (2, 0, 2)
    assert rng.multinomial([3, 4], [1.0]).tolist() == [[3], [4]]
    assert rng.choice(["only"], p=[1]).tolist() == ["only"] * 2


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda rng: rng.weibull(-1), "a >= 0"),
        (lambda rng: rng.beta([1, 0], 1), "a > 0"),
        (lambda rng: rng.binomial(2.5, 0.5), "whole number n"),
        (lambda rng: rng.binomial(10**30, 0.5), "from 0 to 1,000,000,000,000"),
        (lambda rng: rng.binomial(3, np.nan), "0 <= p <= 1"),
        (lambda rng: rng.multinomial(-1, [1.0]), "whole number n"),
        (lambda rng: rng.multinomial(3, [0.7, 0.7, 0]), "sum of at most 1"),
        (lambda rng: rng.multinomial(3, 0.5), r"pvals of shape \(k,\)"),
        (lambda rng: rng.multinomial(3, np.eye(3)), r"batch's 2, not \(3, 3\)"),
        (lambda rng: rng.choice([]), "can't take 1 of 0 items"),
        (lambda rng: rng.choice(2.5), "whole number"),
        (lambda rng: rng.choice(3, 4, replace=False), "4 of 3 items without replacement"),
        (lambda rng: rng.choice(10**10, 4, replace=False), "at most 1,000,000,000"),
        (lambda rng: rng.choice(3, p=[0.5, 0.5]), "a p for each item"),
        (lambda rng: rng.choice(2, p=[0.5, 0.6]), "sum of 1"),
        (lambda rng: rng.choice(2, 2, False, [1, 0]), "2 items with p > 0"),
    ],
)
def test_a_refusal_names_its_cause(draw, cause):
    with pytest.raises(ValueError, match=cause):
        draw(batch_rng(2))
