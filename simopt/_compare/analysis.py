"""From scores to gaps, and to the curves that are drawn of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from simopt._compare.pair import Pair
from simopt._compare.ranking import Difference, Standing, ranked
from simopt._core.arrays import HostArray
from simopt._core.formatting import listed

WORST_GAP = 2.0  # so that one run that flies off doesn't swamp a mean
LEAST_GAP = 1e-10  # below which a gap is rounding error, or as good as none
SOLVED = 0.1
_RESAMPLES = 500
_ROUNDING = 1e-12  # of the objective


@dataclass(frozen=True, eq=False)
class Contest:
    """The solvers on one scenario, or on several together. Each of `gaps` is `(runs, shares)`.

    Without `has_gap`, nothing is better than the start, and a gap is the excess over it instead.
    On one scenario, `objectives` are the same runs in its own units, in which a recommendation
    that is infeasible counts as the start. For several, `members` names them.
    """

    name: str
    shares: HostArray
    gaps: dict[str, HostArray]
    has_gap: bool
    ranking: tuple[Standing, ...]
    differences: tuple[Difference, ...]
    notes: tuple[str, ...]
    budget: int | None = None
    objectives: dict[str, HostArray] | None = None
    optimum: float | None = None
    members: tuple[str, ...] = ()
    rung: int | None = None

    @property
    def title(self) -> str:
        return self.name if self.rung is None else f"{self.name}, at a budget of {self.rung:,}"


class Rung(NamedTuple):
    """The contests at one budget of a ladder, or all of them if there is no ladder."""

    scenarios: dict[str, Contest]
    overall: Contest | None

    @property
    def contests(self) -> list[Contest]:
        return [*self.scenarios.values(), *filter(None, [self.overall])]


def rungs_of(pairs: list[Pair]) -> dict[int | None, Rung]:
    by_scenario: dict[str, list[Pair]] = {}
    for pair in pairs:
        by_scenario.setdefault(pair.scenario, []).append(pair)
    rungs = {}
    for rung in dict.fromkeys(pair.rung for pair in pairs):
        contests = {
            name: contest(name, [pair for pair in own if pair.rung == rung], own)
            for name, own in by_scenario.items()
        }
        rungs[rung] = Rung(contests, _overall(contests, [p for p in pairs if p.rung == rung]))
    return rungs


def contest(name: str, pairs: list[Pair], at_any_budget: Sequence[Pair] = ()) -> Contest:
    """The pairs `at_any_budget` set the scale, so that the rungs of a ladder share it."""
    notes = list(filter(None, map(_trouble, pairs)))
    notes += [f"{pair.solver} warned: {shorten(w, 200)}" for pair in pairs for w in pair.warned]
    rung, pairs = pairs[0].rung, [pair for pair in pairs if pair.status == "ok"]
    if not pairs:
        return Contest(name, np.zeros(0), {}, False, (), (), tuple(notes), rung=rung)
    every = [pair for pair in at_any_budget or pairs if pair.status == "ok"]
    start = _costs(every[0])[:, :1]
    if np.isnan(start).any():
        notes.append("The start is infeasible or has no score; gaps count from the worst that has.")
        worst = max(np.nanmax(_costs(pair), initial=-np.inf) for pair in every)
        start = np.full_like(start, worst if np.isfinite(worst) else 0)
    best = None if None in (pairs[0].best or [None]) else np.array(pairs[0].best, dtype=float)
    gap, rounding = _initial_gap(every, start, best), _ROUNDING * np.abs(start).mean()
    has_gap, excesses = bool(gap > rounding), {p.solver: _costs(p) - start for p in pairs}
    sign = _sign(pairs[0])
    objectives = {s: sign * (start + np.nan_to_num(own)) for s, own in excesses.items()}
    if has_gap:
        gaps = {s: without_noise(1 + np.nan_to_num(own) / gap) for s, own in excesses.items()}
        notes += [_past_the_cap(s, g[:, -1]) for s, g in gaps.items() if g[:, -1].max() > WORST_GAP]
        gaps = {s: np.minimum(values, WORST_GAP) for s, values in gaps.items()}
    else:
        known = (
            "The start is already optimal" if pairs[0].best else "No solver improved on the start"
        )
        notes.append(f"{known}, so figures here are the objective's excess over the start.")
        worst = max(np.nanmax(own, initial=0) for own in excesses.values())
        gaps = {
            s: without_noise(np.nan_to_num(e, nan=worst), rounding) for s, e in excesses.items()
        }
    return Contest(
        name,
        np.array(pairs[0].shares),
        gaps,
        has_gap,
        *ranked(gaps, pairs),
        tuple(notes),
        pairs[0].budget,
        objectives,
        None if best is None else float(best.mean()),
        rung=rung,
    )


def without_noise(gaps: HostArray | float, least: float = LEAST_GAP) -> HostArray:
    return np.where(np.abs(gaps) < least, 0.0, gaps)


def solved(contests: list[Contest], solver: str, tolerance: float = SOLVED) -> HostArray:
    """For each run and share of the budget, the part of the scenarios solved by then.

    A scenario that the solver didn't finish counts as unsolved.
    """
    reached = [
        np.minimum.accumulate(c.gaps[solver], axis=1) <= tolerance
        for c in contests
        if solver in c.gaps
    ]
    return np.asarray(np.sum(reached, axis=0) / len(contests))


def band(curves: HostArray) -> HostArray:
    """The 95% bootstrap band of the mean over runs, `(2, shares)`."""
    runs = len(curves)
    weights = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES) / runs
    return np.asarray(np.quantile(weights @ curves, [0.025, 0.975], axis=0))


def _overall(contests: dict[str, Contest], pairs: list[Pair]) -> Contest | None:
    """The mean over the scenarios on which every solver that ran at all has a gap."""
    solvers = list(dict.fromkeys(solver for each in contests.values() for solver in each.gaps))
    shared = {n: c for n, c in contests.items() if c.has_gap and len(c.gaps) == len(solvers)}
    if len(shared) < 2:
        return None
    gaps = {s: np.mean([each.gaps[s] for each in shared.values()], axis=0) for s in solvers}
    left_out = [name for name in contests if name not in shared]
    notes, title = [], f"all {len(shared)} scenarios"
    if left_out:
        notes = [
            f"Left out, as not every solver has a gap there: {listed(left_out, len(left_out))}."
        ]
        title = f"{len(shared)} of the {len(contests)} scenarios"
    used = [pair for pair in pairs if pair.scenario in shared and pair.status == "ok"]
    budgets = {pair.budget for pair in used}
    budget = budgets.pop() if len(budgets) == 1 else None
    shares = np.array(used[0].shares)
    ranking = ranked(gaps, used)
    return Contest(
        title,
        shares,
        gaps,
        True,
        *ranking,
        tuple(notes),
        budget,
        members=(*shared,),
        rung=used[0].rung,
    )


def _sign(pair: Pair) -> int:
    return -1 if pair.maximize else 1


def _costs(pair: Pair) -> HostArray:
    """NaN where a recommendation is infeasible, or has no score."""
    return np.where(pair.feasible, _sign(pair) * np.array(pair.scores, dtype=float), np.nan)


def _initial_gap(pairs: list[Pair], start: HostArray, best: HostArray | None) -> float:
    """Down to the reference optimum; without one, to the best that any solver reached."""
    if best is not None:
        return float(np.mean(start[:, 0] - _sign(pairs[0]) * best))
    gains = np.nan_to_num([start[:, 0] - _costs(pair)[:, -1] for pair in pairs])
    # The best of many noisy scores would flatter, so those are averaged first.
    return float(gains.max() if pairs[0].exact else gains.mean(axis=1).max())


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
    if not found:
        return ""
    cause = f" The first error was {pair.note}" if pair.note else ""
    return f"{pair.solver} {', and '.join(found)}, which count as no progress.{cause}"
