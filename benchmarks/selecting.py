"""How often `select` keeps and picks the best design, and how well the bands of `effects` cover.

`python benchmarks/selecting.py [RUNS]`
"""

import math
import sys

import numpy as np
from scipy import integrate, optimize, stats
from timing import print_table

import simopt

RUNS, FIRST_SEED = int(sys.argv[1]) if sys.argv[1:] else 1000, 10_000
NOISES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: (np.exp(rng.normal(size=size)) - math.exp(0.5)) / 2.161,
}


def selections(means, budget, noise="normal", scales=1.0, is_common=False):
    """The first design is the best. Each has noise of its own, unless all scale a common one."""
    means = np.asarray(means, dtype=float)
    scales = np.broadcast_to(scales, means.shape)

    @simopt.batched
    def model(design, rng):
        draws = NOISES[noise](rng, len(means))[np.arange(len(design)), 0 if is_common else design]
        return means[design] + scales[design] * draws

    designs = {i: {"design": i} for i in range(len(means))}
    return [simopt.select(model, designs, budget=budget, seed=FIRST_SEED + i) for i in range(RUNS)]


def coverage():
    cases = {
        "2 equal, normal": ([0] * 2, 200),
        "100 equal, normal": ([0] * 100, 3000),
        "100 spaced by 0.05, normal": (0.05 * np.arange(100), 3000),
        "10 equal, lognormal": ([0] * 10, 500, "lognormal"),
        "10 equal, lognormal, the best with a fifth of the noise": (
            *([0] * 10, 500, "lognormal"),
            [0.2] + [1] * 9,
        ),
        "2 equal, sharing one exponential noise at two scales": (
            [0] * 2,
            100,
            "exponential",
            [1, 3],
            True,
        ),
        "2 equal, sharing one lognormal noise at two scales": (
            [0] * 2,
            100,
            "lognormal",
            [1, 3],
            True,
        ),
    }
    rows = []
    for name, case in cases.items():
        found = selections(*case)
        kept, size = zip(*((0 in s.contenders, len(s.contenders)) for s in found), strict=True)
        rows.append([name, f"{case[1]:,}", f"{np.mean(kept):.1%}", f"{np.mean(size):.1f}"])
    print_table(["designs and noise", "budget", "the best is a contender", "contenders"], rows)


def equal_sampling_needs(means, chance):
    """The replications in all, from the exact chance that the first mean comes out lowest."""

    def right(each):
        def density(z):
            return stats.norm.pdf(z) * stats.norm.sf(z - means[1:] * math.sqrt(each)).prod()

        return integrate.quad(density, -9, 9)[0]

    return len(means) * optimize.brentq(lambda each: right(each) - chance, 0.01, 1e6)


def efficiency():
    rows = []
    for spacing, budget in ((0.4, 200), (0.2, 500), (0.2, 1000), (0.05, 10_000)):
        means = spacing * np.arange(20)
        found = selections(means, budget)
        chance, spent = np.mean([s.best == 0 for s in found]), np.mean([s.nfev for s in found])
        needed = equal_sampling_needs(means, chance)
        rows.append([spacing, f"{spent:,.0f}", f"{chance:.1%}", f"{needed:,.0f}"])
        rows[-1].append(f"{spent / needed:.2f}")
    print_table(["spacing", "replications", "right pick", "equal sampling needs", "ratio"], rows)


def borehole(radius, height, length, reach):
    """Harper and Gupta's flow of water, with its other four inputs held at typical values."""
    log = np.log(reach / radius)
    below = 1 + 2 * length * 89_000 / (log * radius**2 * 11_000) + 89_000 / 89.5
    return 2 * np.pi * 89_000 * (height - 760) / (log * below)


def effects():
    bounds = {"radius": (0.05, 0.15), "height": (990, 1200), "length": (1120, 1680)}
    bounds["reach"] = (100, 50_000)
    point, rows = {name: sum(ends) / 2 for name, ends in bounds.items()}, []
    for noise, is_common in (("normal", False), ("normal", True), ("lognormal", True)):
        own, hits = np.random.default_rng(0), []

        @simopt.batched
        def model(radius, height, length, reach, rng, noise=noise, is_common=is_common, own=own):
            draws = NOISES[noise](rng, None) if is_common else NOISES[noise](own, len(radius))
            return borehole(radius, height, length, reach) * (1 + 0.2 * draws)

        for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
            table = simopt.effects(model, point, bounds, budget=500, seed=seed).table
            for row in table:
                truths = np.array(
                    [borehole(**point | {row["name"]: a["value"]}) for a in row["curve"]]
                )
                covers = [
                    np.all((low <= values) & (values <= high))
                    for key, values in (("ci", truths), ("change_ci", truths - borehole(**point)))
                    for low, high in [np.array([at[key] for at in row["curve"]]).T]
                ]
                hits.append([[each["name"] for each in table] == list(bounds), *covers])
        name = f"{noise}, {'common' if is_common else 'independent'}"
        rows.append([name, *(f"{share:.1%}" for share in np.mean(hits, axis=0))])
    print_table(
        ["noise", "right ranking", "whole band covers", "whole band of change covers"], rows
    )


if __name__ == "__main__":
    efficiency()
    coverage()
    effects()
