"""Compiled `scipy.stats` and `scipy.special` against the real ones."""

import numpy as np
import pytest
from scipy import special, stats
from twins import assert_same, imported

import simopt
from simopt._compiler.runtime.draws.scipy_families import FAMILIES
from simopt._compiler.snapshot import Snapshot

pytestmark = pytest.mark.slow

SHAPES = {
    **dict.fromkeys(("lognorm", "triang", "bernoulli", "geom", "invgauss"), "0.3"),
    **dict.fromkeys(("gamma", "chi2", "t", "weibull_min", "truncexpon", "pareto"), "1.7"),
    **dict.fromkeys(("erlang", "lomax", "powerlaw", "fisk", "poisson", "zipf"), "2"),
    **dict.fromkeys(("beta", "f", "burr", "loguniform", "randint"), "2, 7"),
    **{"binom": "20, 0.4", "nbinom": "2.5, 0.4", "truncnorm": "-1, 2.5"},
}
# NumPy's own `exp`, `log` and `power` are not C's on every processor.
NEARLY = ("lognorm", "loguniform", "gumbel_r", "truncnorm", "weibull_min", "pareto", "powerlaw")
NEARLY += ("burr", "fisk")
EXACTLY = [name for name in FAMILIES if name not in NEARLY]
SERVICE, SIZES = stats.gamma(2, scale=3), stats.rv_discrete(values=([4, 1, 2], [0.2, 0.5, 0.3]))
DELAYS, draw_gap = {"a": stats.expon(1, 2), "b": stats.poisson(mu=3)}, stats.uniform(2, 5).rvs
SEEDED = stats.norm()
SEEDED.random_state = 1


def model_of(names, folder):
    """It draws from each family by the global generator, and then frozen, by its own."""
    lines = ["import numpy as np", "from scipy import stats", "def model(n, seed):"]
    lines += ["    own, found = np.random.default_rng(seed), {}"]
    for name in names:
        placed = "loc=9" if isinstance(getattr(stats, name), stats.rv_discrete) else "9, scale=0.5"
        given = f"{SHAPES[name]}, {placed}" if name in SHAPES else placed
        lines += [f"    found['{name}'] = stats.{name}.rvs({given})"]
        lines += [f"    found['own {name}'] = stats.{name}({given}).rvs(random_state=own)"]
    (file := folder / "families.py").write_text("\n".join([*lines, "    return found"]))
    return imported(file).model


@pytest.mark.parametrize(("names", "rtol"), [(NEARLY, 2e-15), (EXACTLY, 0.0)])
@pytest.mark.sampled(2)
def test_each_family_draws_scipys_numbers(names, rtol, tmp_path):
    assert_same(model_of(names, tmp_path), count=50, rtol=rtol)


def ways_to_draw(n, seed):
    old, own = np.random.RandomState(seed), stats.norm(loc=n)
    own.random_state = np.random.default_rng(seed)
    table = stats.rv_discrete(name="own", values=((2.5, 1.0), (0.25, 0.75)), seed=seed)
    try:
        stats.expon.rvs(scale=-n)
    except ValueError:
        n += 1
    found = [
        *(SERVICE.rvs(), SIZES.rvs(), draw_gap(), *(each.rvs() for each in DELAYS.values())),
        *(stats.expon.rvs(random_state=seed), stats.expon.rvs(1, 2, random_state=old), own.rvs()),
        *(stats.norm.rvs(n, 0), table.rvs(), *SIZES.rvs(size=2, random_state=old), *own.rvs(2)),
        *stats.poisson.rvs(n, size=(2, 2))[1],
        *stats.norm.rvs([1, 2], scale=np.array([3, 0.5])),
        *(type(SERVICE.rvs()) is np.float64, type(stats.poisson.rvs(2)) is int),
        *(type(SIZES.rvs()) is np.int64, np.random.rand()),
    ]
    return dict(enumerate(found))


def closed_forms(n, seed):
    x, q, delay = np.random.normal(0, 4), np.random.rand() ** n, stats.expon(1, n)
    found = [
        *(stats.norm.cdf(x, 1, 0.5), stats.norm.ppf(q), stats.norm(x, q).std(), delay.mean()),
        *(delay.cdf(x), delay.ppf(q), delay.median(), stats.uniform(x, n).var()),
        *(stats.uniform.cdf(x, -1, n), stats.norm.mean(1, x), *stats.expon.ppf([0, 1, 2])),
        *(stats.gamma(x, 1, q).mean(), stats.triang(q).mean(), stats.beta(q, n).mean()),
        *(stats.weibull_min(1 + q).mean(), stats.geom(q).mean(), stats.binom(n, q, loc=2).mean()),
        *(special.erf(x), special.erfc(x), special.gamma(abs(x) + q), special.ndtri(1 - q)),
        *(special.log1p(q), special.expm1(x / n), special.ndtr(x * n)),
    ]
    return dict(enumerate(found))


@pytest.mark.parametrize("model", [ways_to_draw, closed_forms])
@pytest.mark.sampled(2)
def test_the_ways_to_use_a_distribution_agree_with_scipy(model):
    assert_same(model, count=100)


def reseeds_a_global(n, seed):
    SERVICE.random_state = seed
    return SERVICE.rvs()


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (lambda n, seed: SEEDED.rvs(), "made outside the model would carry its state"),
        (reseeds_a_global, "give rvs the argument random_state"),
        (lambda n, seed, rng: stats.norm.rvs(random_state=rng), r"rng.spawn\(1\)"),
        (lambda n, seed: stats.skewnorm.rvs(n), "lists the distributions"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_advice(model, said):
    with pytest.raises(TypeError, match=said):
        simopt.evaluate(simopt.kernel(model), {"n": 3}, 2, seed=0)


def test_the_caches_key_tells_distributions_apart():
    tables = [stats.rv_discrete(values=([1, x], [p, 1 - p])) for x in (2, 3) for p in (0.25, 0.5)]
    frozen = [stats.norm(), stats.norm(1), stats.norm(scale=1), stats.norm(loc=1), stats.expon()]
    digests = [Snapshot(each.rvs).digest for each in (*tables, *frozen, SEEDED)]
    assert len(set(digests)) == len(digests)
    assert Snapshot(stats.norm(1)).digest == Snapshot(stats.norm(1)).digest
