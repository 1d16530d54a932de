"""From scores to gaps, rankings and paired differences."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simopt._compare.pair import Pair
from simopt._core.arrays import HostArray
from simopt._statistics.intervals import estimate, of_difference
from simopt._statistics.moments import Moments

WORST_GAP = 2.0  # so that one run that flies off doesn't swamp a mean
SOLVED = 0.1
_RESAMPLES = 500


@dataclass(frozen=True)
class Standing:
    """A solver's place. `gap` is the mean share of the gap left at the end, and `area` on the way.

    `rank` is one more than the number of solvers that are clearly better; `ties` names those that
    can't be told apart from this one.
    """

    solver: str
    rank: int
    gap: float
    ci: tuple[float, float]
    area: float
    seconds: float
    saw_gradients: bool
    ties: tuple[str, ...]


@dataclass(frozen=True)
class Difference:
    """The gap of `first` less that of `second`, paired by run, with its 95% interval."""

    first: str
    second: str
    mean: float
    ci: tuple[float, float]

    @property
    def is_real(self) -> bool:
        return self.ci[0] > 0 or self.ci[1] < 0


@dataclass(frozen=True, eq=False)
class Contest:
    """The solvers on one scenario, or on several together. Each of `gaps` is `(runs, shares)`.

    Without `has_gap`, nothing is better than the start, and a gap is the excess over it instead.
    """

    title: str
    shares: HostArray
    gaps: dict[str, HostArray]
    has_gap: bool
    ranking: tuple[Standing, ...]
    differences: tuple[Difference, ...]
    notes: tuple[str, ...]


def contest(title: str, pairs: list[Pair]) -> Contest:
    notes = [_trouble(pair) for pair in pairs if _trouble(pair)]
    pairs = [pair for pair in pairs if pair.status == "ok"]
    if not pairs:
        return Contest(title, np.zeros(0), {}, False, (), (), tuple(notes))
    sign, shares = -1 if pairs[0].maximize else 1, np.array(pairs[0].shares)
    costs = {pair.solver: sign * np.array(pair.scores, dtype=float) for pair in pairs}
    usable = {
        pair.solver: np.array(pair.feasible) & np.isfinite(costs[pair.solver]) for pair in pairs
    }
    start, start_usable = (table[pairs[0].solver][:, :1] for table in (costs, usable))
    if not start_usable.all():
        notes.append("The start is infeasible or has no score; gaps count from the worst that has.")
        start = start * 0 + max(np.max(costs[s], where=usable[s], initial=-np.inf) for s in costs)
        start = np.where(np.isfinite(start), start, 0)
    gap = _initial_gap(pairs, costs, usable, start, sign)
    has_gap = bool(gap > 1e-12 * np.abs(start).mean())
    if has_gap:
        gaps = {s: np.where(usable[s], 1 + (costs[s] - start) / gap, 1) for s in costs}
        notes += [_past_the_cap(s, g[:, -1]) for s, g in gaps.items() if g[:, -1].max() > WORST_GAP]
        gaps = {s: np.minimum(values, WORST_GAP) for s, values in gaps.items()}
    else:
        known = (
            "The start is already optimal" if pairs[0].best else "No solver improved on the start"
        )
        notes.append(f"{known}, so figures here are the objective's excess over the start.")
        worst = max(np.max(costs[s] - start, where=usable[s], initial=0) for s in costs)
        gaps = {s: np.where(usable[s], costs[s] - start, worst) for s in costs}
    return _ranked(title, shares, gaps, has_gap, pairs, notes)


def overall(contests: list[Contest], pairs: list[Pair]) -> Contest | None:
    """The mean over the scenarios on which every solver that ran at all has a gap."""
    solvers = list(dict.fromkeys(solver for each in contests for solver in each.gaps))
    shared = [each for each in contests if each.has_gap and len(each.gaps) == len(solvers)]
    if len(shared) < 2:
        return None
    titles = [each.title for each in shared]
    gaps = {solver: np.mean([each.gaps[solver] for each in shared], axis=0) for solver in solvers}
    left_out = ", ".join(each.title for each in contests if each not in shared)
    notes = [f"Left out, as not every solver has a gap there: {left_out}."] if left_out else []
    used = [pair for pair in pairs if pair.scenario in titles and pair.status == "ok"]
    return _ranked(f"all {len(shared)} scenarios", shared[0].shares, gaps, True, used, notes)


def areas(gaps: HostArray) -> HostArray:
    """Under each run's progress curve, which holds its value until the next recommendation."""
    return np.asarray(gaps[:, :-1].mean(axis=1))


def solved(contests: list[Contest], solver: str) -> HostArray:
    """For each run and share of the budget, the part of the scenarios solved by then.

    A scenario that the solver didn't finish counts as unsolved.
    """
    reached = [
        np.minimum.accumulate(c.gaps[solver], axis=1) <= SOLVED
        for c in contests
        if solver in c.gaps
    ]
    return np.asarray(np.sum(reached, axis=0) / len(contests))


def band(curves: HostArray) -> HostArray:
    """The 95% bootstrap band of the mean over runs, `(2, shares)`."""
    runs = len(curves)
    weights = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES) / runs
    return np.asarray(np.quantile(weights @ curves, [0.025, 0.975], axis=0))


def _initial_gap(
    pairs: list[Pair],
    costs: dict[str, HostArray],
    usable: dict[str, HostArray],
    start: HostArray,
    sign: int,
) -> float:
    """Down to the reference optimum; without one, to the best that any solver reached."""
    if pairs[0].best is not None and None not in pairs[0].best:
        return float(np.mean(start[:, 0] - sign * np.array(pairs[0].best, dtype=float)))
    gains = np.array([np.where(usable[s], start - costs[s], 0)[:, -1] for s in costs])
    # The best of many noisy scores would flatter, so those are averaged first.
    return float(gains.max() if pairs[0].exact else gains.mean(axis=1).max())


def _ranked(
    title: str,
    shares: HostArray,
    gaps: dict[str, HostArray],
    has_gap: bool,
    pairs: list[Pair],
    notes: list[str],
) -> Contest:
    order = sorted(gaps, key=lambda solver: gaps[solver][:, -1].mean())
    differences = [
        Difference(
            a, b, *of_difference(Moments.of(gaps[a][None, :, -1] - gaps[b][None, :, -1])).at(0)
        )
        for a, b in combinations(order, 2)
    ]
    ranking = []
    for solver in order:
        own = [pair for pair in pairs if pair.solver == solver]
        level = [d for d in differences if not d.is_real and solver in (d.first, d.second)]
        ranking.append(
            Standing(
                solver,
                1 + sum(d.is_real and d.second == solver for d in differences),
                *estimate(Moments.of(gaps[solver][None, :, -1])).at(0),
                area=float(areas(gaps[solver]).mean()),
                seconds=sum(pair.seconds for pair in own),
                saw_gradients=any(pair.njev for pair in own),
                ties=tuple(d.second if d.first == solver else d.first for d in level),
            )
        )
    return Contest(title, shares, gaps, has_gap, tuple(ranking), tuple(differences), tuple(notes))


def _past_the_cap(solver: str, gaps: HostArray) -> str:
    return (
        f"{solver} ended far worse than the start in {np.sum(gaps > WORST_GAP)} of {len(gaps)} "
        f"runs, which count as {WORST_GAP:.0%}; without that cap it leaves "
        f"{100 * gaps.mean():,.4g}% of the gap."
    )


def _trouble(pair: Pair) -> str:
    if pair.status != "ok":
        verdict = {"unfit": "doesn't fit", "failed": "failed"}.get(pair.status, "has not been run")
        return f"{pair.solver} {verdict}" + (f": {pair.note}" if pair.note else ".")
    counts = Counter(reason for reason in pair.reasons if reason in ("diverged", "failed"))
    counts["ended infeasible"] = sum(not run[-1] for run in pair.feasible)
    found = [
        f"{what} in {count} of {len(pair.reasons)} runs" for what, count in counts.items() if count
    ]
    return f"{pair.solver} {', and '.join(found)}, which count as no progress." if found else ""
