"""The share of a known front's hypervolume that `tradeoff` and Optuna's NSGA-II reach."""

import itertools
import math

import numpy as np
import optuna
from timing import print_table

import simopt

BUDGET, RUNS = 5000, 10
NOISE, REFERENCE = 0.1, 1.1  # in shares of the true front's extent
ALONG = np.linspace(0, 1, 2001)


def ellipsoids():
    """Convex. The best points minimize weighted sums, which a linear solve gives."""
    rng = np.random.default_rng(7)
    roots, centres = rng.normal(size=(2, 6, 6)) + 2 * np.eye(6), rng.uniform(-1, 1, (2, 6))
    a, b = roots.transpose(0, 2, 1) @ roots

    def costs(x):
        return np.stack(
            [np.sum(((x - c) @ r.T) ** 2, 1) for r, c in zip(roots, centres, strict=True)], 1
        )

    pulls = a @ centres[0], b @ centres[1]
    best = [np.linalg.solve(w * a + (1 - w) * b, w * pulls[0] + (1 - w) * pulls[1]) for w in ALONG]
    return costs, [(-3.0, 3.0)] * 6, np.array(best)


def arc():
    """Not convex: DTLZ2 of Deb, Thiele, Laumanns and Zitzler, with the optimum off centre."""

    def costs(x):
        radius, angle = 1 + np.sum((x[:, 1:] - 0.7) ** 2, axis=1), x[:, 0] * np.pi / 2
        return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)

    return costs, [(0.0, 1.0)] * 8, np.column_stack([ALONG, np.full((len(ALONG), 7), 0.7)])


def bend():
    """Not convex, and the best value of each parameter changes along the front."""

    def best_for(share):
        return 0.5 + 0.3 * np.sin(2 * share[:, None] + np.arange(4))

    def costs(x):
        share, off = x[:, 0], np.sum((x[:, 1:] - best_for(x[:, 0])) ** 2, axis=1)
        return np.stack([share + off, 1 - share**3 + 2 * off], axis=1)

    return costs, [(0.0, 1.0)] * 5, np.column_stack([ALONG, best_for(ALONG)])


def loss_line():
    """Integers: the cost of four stations' servers, against their losses by Erlang's formula."""
    loads, prices = np.array([2.0, 3.5, 5.0, 1.2]), np.array([3.0, 2.0, 1.0, 5.0])
    terms = np.array([loads**n / math.factorial(n) for n in range(13)])
    lost = terms / np.cumsum(terms, axis=0)

    def costs(x):
        return np.stack([x @ prices, lost[x.astype(int), np.arange(4)] @ loads], axis=1)

    return costs, [simopt.Int(1, 12)] * 4, np.array(list(itertools.product(range(1, 13), repeat=4)))


def front_of(costs):
    costs = costs[np.lexsort(costs.T[::-1])]
    return costs[costs[:, 1] < np.minimum.accumulate(np.append(np.inf, costs[:-1, 1]))]


def hypervolume(costs):
    front = front_of(np.minimum(costs, REFERENCE))
    return np.diff(front[:, 0], append=REFERENCE) @ (REFERENCE - front[:, 1])


def by_simopt(noisy, bounds, seed):
    @simopt.batched
    def model(x, rng):
        return dict(zip("ab", noisy(x).T, strict=True))

    t = simopt.tradeoff(model, bounds=bounds, objectives=["a", "b"], budget=BUDGET, seed=seed)
    return np.array([p.x for p in t.points]), np.array([[*p.intervals.values()] for p in t.points])


def by_nsga(noisy, bounds, seed, replications):
    def objective(trial):
        x = [
            trial.suggest_int(str(i), b.low, b.high)
            if isinstance(b, simopt.Int)
            else trial.suggest_float(str(i), *b)
            for i, b in enumerate(bounds)
        ]
        return noisy(np.tile(x, (replications, 1))).mean(axis=0).tolist()

    sampler = optuna.samplers.NSGAIISampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_trials=BUDGET // replications)
    return np.array([list(trial.params.values()) for trial in study.best_trials])


def row_for(problem):
    costs, bounds, best = problem()
    front = front_of(costs(best))
    shares, covered = [], []

    def truth(x):
        return (costs(x) - front.min(axis=0)) / np.ptp(front, axis=0)

    for seed in range(RUNS):
        rng = np.random.default_rng(seed)  # so no common sample cancels the noise

        def noisy(x, rng=rng):
            return truth(x) + rng.normal(0, NOISE, (len(x), 2))

        ours, intervals = by_simopt(noisy, bounds, seed)
        covered += list((intervals[..., 0] <= truth(ours)) & (truth(ours) <= intervals[..., 1]))
        answers = [ours, *(by_nsga(noisy, bounds, seed, count) for count in (1, 5))]
        shares.append([hypervolume(truth(x)) / hypervolume(truth(best)) for x in answers])
    cells = [f"{own.mean():.1%} ({own.min():.1%})" for own in np.array(shares).T]
    return [problem.__name__.replace("_", " "), *cells, f"{np.mean(covered):.1%}"]


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    header = ["front", "tradeoff", "NSGA-II, 1 a trial", "NSGA-II, 5 a trial", "intervals cover"]
    print_table(header, [row_for(problem) for problem in (ellipsoids, bend, loss_line, arc)])
