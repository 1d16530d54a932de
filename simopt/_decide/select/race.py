"""Sampling given designs in rounds, most where the choice is close."""

import math

import numpy as np

from simopt._core.arrays import HostArray
from simopt._decide.common_samples import CommonSamples
from simopt._decide.point_estimates import least_count
from simopt._decide.ranking import Ranking
from simopt._problem.costs import Goal

_GROWTH = 1.5  # of the count of samples from one round to the next
_FIRST_SHARE = 1 / 8  # of the budget
_USUAL_FIRST_COUNT = 10
_CLOSE, _A_ROUND = 0.5, 0.4  # standard errors: behind the leader, and then for each round's lag
_MOST_LAG = 5  # rounds
_NEARLY_BEATEN = 5.0  # standard errors, from which a few more samples will settle it
_BEATEN_LAG = 3  # rounds


def race(samples: CommonSamples, rows: HostArray, goal: Goal) -> Ranking:
    """Kim and Nelson's elimination, with fewer samples for designs that trail, as in OCBA."""
    study, size = samples.study, len(set(rows.tolist()))
    each = study.leg.first_budget // size
    first = max(2, min(_USUAL_FIRST_COUNT, each // 4), int(each * _FIRST_SHARE))
    first = min(each, max(first, least_count(goal)))
    most = max(first, study.leg.budget // 2)  # that two designs can share
    looks = 1 + math.ceil(math.log(most / first, _GROWTH))
    ladder = np.minimum(np.ceil(first * _GROWTH ** np.arange(looks)), most).astype(np.int64)
    ladder = np.append(ladder, study.leg.budget)  # for a lone contender whose limit is undecided

    samples.fill(rows, first)
    with study.interruptible():
        for rung in range(1, len(ladder)):
            ranking = Ranking(samples, rows, goal, looks)
            if not ranking.is_contender.any() or (rung == looks and _is_settled(ranking)):
                break
            if not samples.fill_within_budget(rows, _targets(ranking, ladder[: rung + 1])):
                break
    return Ranking(samples, rows, goal, looks)


def _is_settled(ranking: Ranking) -> bool:
    contenders = ranking.rows[ranking.is_contender]
    return len(set(contenders.tolist())) <= 1 and bool(ranking.is_safe[ranking.is_contender].all())


def _targets(ranking: Ranking, ladder: HostArray) -> HostArray:
    """Even a lone leader goes on, and its nearest rival follows: a rare event may yet show."""
    if ranking.best is None:
        return np.asarray(ladder[-1] * ranking.is_contender)
    distances, top = _distances(ranking, ranking.best), len(ladder) - 1
    lags = np.clip(
        np.ceil((np.clip(distances, -1e6, 1e6) - _CLOSE) / _A_ROUND), 0, min(_MOST_LAG, top)
    )
    rungs = top - lags.astype(np.int64)
    following = np.minimum(np.searchsorted(ladder, ranking.counts, "right"), top)
    rungs = np.where(distances > _NEARLY_BEATEN, np.maximum(rungs, following), rungs)
    is_leader = ranking.rows == ranking.rows[ranking.best]
    nearest = np.lexsort((ranking.costs.mean, distances, ~ranking.is_contender, is_leader))[0]
    targets = np.where(is_leader, ladder[-1], ladder[rungs] * ranking.is_contender)
    if not is_leader[nearest] and (ranking.is_contender[nearest] or ranking.is_eligible[nearest]):
        targets[nearest] = ladder[max(0, top - _BEATEN_LAG * (not ranking.is_contender[nearest]))]
    return np.asarray(targets)


def _distances(ranking: Ranking, leader: int) -> HostArray:
    """By about how many standard errors each design trails the leader, or is past a limit.

    As far as common samples don't cancel the noise, the leader's whole mean is the better guide.
    """
    gaps, own = ranking.gaps(leader), ranking.costs
    with np.errstate(all="ignore"):
        kept = gaps.deviation / np.hypot(own.deviation, own.deviation[leader])
    unshared = (
        min(1.0, np.median(np.nan_to_num(np.delete(kept, leader))) ** 2) if len(kept) > 1 else 0
    )
    trails = gaps.mean + unshared * (own.mean - own.mean[leader] - gaps.mean)
    distances = gaps.in_errors(trails, np.minimum(ranking.counts, ranking.counts[leader]))
    distances = distances if ranking.is_eligible[leader] else np.zeros(len(trails))
    return np.where(ranking.works, np.maximum(distances, ranking.misses), np.inf)
