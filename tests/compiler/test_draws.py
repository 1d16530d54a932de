"""Compiled generators against the real ones: the same seed must give the same numbers."""

import random

import numpy as np
import pytest
from twins import assert_same

ROUNDS = 150


def folded(draw):
    """One number for each distribution, which any wrong or missing draw would change."""
    sums = {}
    for turn in range(ROUNDS):
        for index, value in enumerate(draw()):
            sums[index] = sums.get(index, 0.0) + (turn + 1) * float(value)
    return sums


def pythons(source):
    items = list(range(40))
    source.shuffle(items)
    return [
        *(source.random(), source.uniform(1, 3), source.expovariate(2), source.gauss(1, 2)),
        *(source.normalvariate(0, 1), source.lognormvariate(0, 1), source.triangular(0, 3, 1)),
        *(source.gammavariate(0.5, 2), source.gammavariate(3, 1), source.betavariate(2, 3)),
        *(source.weibullvariate(1, 2), source.paretovariate(3), source.randint(-3, 2**40)),
        *(source.randrange(7), source.randrange(10, 0, -3), source.choice(items), items[0]),
        *source.choices(items[:3], [1, 0, 2.5], k=2),
        *source.choices(items),
        *source.sample(items, 3),
        *source.sample(items[:9], 6),
    ]


def numpys(source):
    items, shares = list(range(9)), [0.1, 0.2, 0.0, 0.3, 0.4]
    source.shuffle(items)
    return [
        *(source.random(), source.uniform(1, 3), source.normal(2, 3), source.exponential(2)),
        *(source.lognormal(0, 0.5), source.triangular(0, 1, 4), source.weibull(1.5), items[0]),
        *(source.gamma(0.4, 2), source.gamma(1), source.gamma(5), source.pareto(3)),
        *(source.beta(0.5, 0.7), source.beta(2, 3), source.poisson(3), source.poisson(80.5)),
        *(source.binomial(12, 0.3), source.binomial(5000, 0.7), source.binomial(200, 0.4)),
        *(source.geometric(0.1), source.geometric(0.6), source.negative_binomial(3, 0.4)),
        *(source.choice(items), source.choice(5, p=shares), source.permutation(6)[0]),
        *source.choice(items, 4, replace=False),
        *source.choice(5, size=3, replace=False, p=shares),
        *source.normal([0, 10], 1, size=(2, 2))[1],
    ]


def kernels(rng):
    items, shares = list(range(9)), [0.1, 0.2, 0.0, 0.3, 0.4]
    rng.shuffle(items)
    return [
        *(rng.random(), rng.normal(2, 3), rng.exponential(2), rng.lognormal(), items[0]),
        *(rng.triangular(0, 1, 4), rng.weibull(1.5), rng.gamma(0.4, 2), rng.beta(0.5, 3)),
        *(rng.poisson(3), rng.poisson(80), rng.binomial(12, 0.3), rng.binomial(5000, 0.7)),
        *(rng.integers(9), rng.integers(2**40), rng.choice(items), rng.choice(5, p=shares)),
        *rng.choice(5, size=3, replace=False, p=shares),
        *rng.uniform(size=2),
        *rng.permutation(3),
    ]


def global_python(n, seed):
    return folded(lambda: pythons(random))


def own_python(n, seed):
    random.seed(42)
    own = random.Random(seed * 2**20)
    return folded(lambda: [random.gauss(0, 1), own.random(), own.getrandbits(40)])


def global_numpy(n, seed):
    return folded(lambda: [*numpys(np.random), np.random.randint(3, 50), *np.random.rand(2)])


def own_numpy(n, seed):
    own, old = np.random.default_rng(seed), np.random.RandomState([seed, 2])
    child = np.random.default_rng(np.random.SeedSequence([seed, 2**40]).spawn(3)[2])
    return folded(
        lambda: [*numpys(own), own.integers(7), own.integers(2**62 + 9), child.random(), old.rand()]
    )


def stream(n, rng):
    child = rng.spawn(2)[1]
    return folded(lambda: [*kernels(rng), child.random()])


@pytest.mark.slow
@pytest.mark.parametrize("model", [global_python, own_python, global_numpy, own_numpy, stream])
@pytest.mark.sampled(3)
def test_a_seed_gives_the_numbers_that_it_gives_in_python(model):
    assert_same(model, count=20 if model is not stream else 2, rtol=1e-14)
