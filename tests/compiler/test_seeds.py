"""The ways to seed a generator, and the rarer distributions, against the real generators."""

import random
from collections import deque

import numpy as np
import pytest
from twins import assert_same

import simopt

pytestmark = pytest.mark.slow


def folded(draw, rounds=60):
    sums = {}
    for turn in range(rounds):
        for index, value in enumerate(draw()):
            sums[index] = sums.get(index, 0.0) + (turn + 1) * float(value)
    return sums


def stream_of(seed=None):
    return np.random.default_rng(np.random.SeedSequence(seed).spawn(2)[1])


def seeds(n, seed):
    late, old, plain = stream_of(), np.random.RandomState(), random.Random()
    late = stream_of(seed)
    np.random.seed()
    random.seed(None)
    for source in (old, plain):
        source.seed(seed)
    np.random.seed([seed, 1])
    random.seed(float(seed))
    sequence = np.random.SeedSequence([seed, 7])
    words, child = sequence.generate_state(3), sequence.spawn(2)[1]
    wide = late.integers(0, 2**63 - 1, size=2)
    sources = [
        np.random.default_rng(words),
        np.random.default_rng(words[0]),
        np.random.default_rng(wide[1]),
        np.random.default_rng(np.random.SeedSequence(child.entropy, spawn_key=child.spawn_key)),
        np.random.Generator(np.random.PCG64(seed)).spawn(2)[1],
        np.random.default_rng(late.bit_generator.seed_seq.spawn(1)[0]),
        np.random.Generator(np.random.MT19937(seed)),
        np.random.default_rng(np.random.MT19937(child).spawn(1)[0]),
    ]
    olds = [old, np.random.RandomState(np.random.MT19937(child)), np.random.RandomState(words)]
    olds.append(np.random.RandomState(np.random.PCG64(seed)))
    return folded(
        lambda: [
            *(each.normal() + each.random() + each.integers(9) for each in sources),
            *(each.normal() + each.randint(9) for each in olds),
            *(plain.random(), random.random(), np.random.rand(), type(words[0]) is np.uint32),
            late.integers(2**32, dtype=np.uint32),
            late.integers(-5, 5, 2, np.int32, True)[1],
            late.integers(2**40, dtype=np.uint64),
            type(late.integers(5, dtype=int)) is int,
            type(old.randint(5, dtype=np.int64)) is np.int64,
            old.randint(0, 2**31 - 1, dtype=np.int32),
        ],
        rounds=200,
    )


def rarer_of(source):
    return [
        *(source.logistic(1, 2), source.gumbel(1, 2), source.laplace(1, 2), source.rayleigh(3)),
        *(source.wald(2, 3), source.standard_t(1.5), source.standard_cauchy(), source.f(3, 4.5)),
        *(source.power(2.5), source.zipf(2.2), source.zipf(1.05), source.wald([1, 2], 0.1)[1]),
        *source.multinomial(9, [0.2, 0.0, 0.5, 0.3]),
        *source.multinomial(900, (0.1, 0.2, 0.7, 0.0), size=2)[1],
        *source.dirichlet([0.5, 1, 4]),
        *source.dirichlet(np.ones(2), 2)[1],
    ]


def rarer(n, seed):
    own = np.random.default_rng(seed)
    many = own.choice(10_001, 300, replace=False)
    return folded(
        lambda: [
            *(*rarer_of(own), *rarer_of(np.random), many[0], many[-1]),
            *random.sample([1, 2, 3], 4, counts=[3, 0, 30]),
            *random.sample(range(50), 2),
            *random.choices(deque([1, 2]), {"a": 1, "b": 3}.values()),
            *random.choices(np.arange(3), cum_weights=(1, 2, 5)),
        ]
    )


@pytest.mark.parametrize("model", [seeds, rarer])
@pytest.mark.sampled(2)
def test_a_seed_gives_the_numbers_that_it_gives_in_python(model):
    assert_same(model, count=20)


@pytest.mark.parametrize(
    "model",
    [
        lambda n, seed: stream_of().random(),
        lambda n, seed: random.seed() or random.random(),
        lambda n, seed: np.random.RandomState().rand(),
        lambda n, seed: np.random.Generator(np.random.MT19937()).random(),
        lambda n, seed: np.random.SeedSequence().entropy % n,
        lambda n, seed: np.random.SeedSequence().generate_state(1)[0],
    ],
)
@pytest.mark.sampled(6)
def test_a_draw_without_a_seed_stops_the_run(model):
    with pytest.raises(TypeError, match=r"None for its seed.*make one generator"):
        simopt.evaluate(simopt.kernel(model), {"n": 3}, 2, seed=0)
