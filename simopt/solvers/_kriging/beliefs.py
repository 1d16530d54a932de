"""The models of all of one run's outputs, and what they say of a point as an answer."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from simopt._core.arrays import HostArray
from simopt._problem.full import FullProblem
from simopt.solvers._gp.acquisition import log_improvement
from simopt.solvers._gp.observations import is_forbidden
from simopt.solvers._kriging.equalities import onto_equalities
from simopt.solvers._kriging.focus import Box, thinned
from simopt.solvers._kriging.kernel import Frame, Located, keys_of
from simopt.solvers._kriging.model import Formula, MeanModel
from simopt.solvers._kriging.process import Belief
from simopt.solvers._kriging.rounds import Rounds, Tally

_RISK = 0.15  # of breaking a limit, times the root of the budget
_UNSCOUTED = 4.0  # the power of its share of the evidence asked for, to which a hope is cut
_AVERSION = 0.5  # deviations that are added to an answer's cost
# A model is often too sure. These are factors on its deviations, each with the log of its weight.
_DOUBTS = ((1.0, 0.0), (2.5, -3.0))


class Outlook(NamedTuple):
    """For some points: a belief for each output, and the deviations inside each limit."""

    at: Located
    beliefs: list[Belief]
    scores: HostArray


class Beliefs:
    """Failing more often than not counts as breaking one more limit.

    Attributes:
        models: Of the cost, and then of each limit. There are none until two points have worked.
        seen, frame: The points behind them, and their box.
    """

    def __init__(self, problem: FullProblem) -> None:
        self._chart, self._rounding = problem.domain.chart, 100 * problem.backend.epsilon
        self._processes = [MeanModel(self._chart, n > 0) for n in range(problem.limits + 2)]
        self._leeways = np.append(problem.evaluator.leeways, np.inf)
        self._caution = -ndtri(_RISK / max(problem.budget, 30) ** 0.5)
        self.models: list[MeanModel | Formula] = []
        self.seen = np.zeros((0, self._chart.size))

    def fit(self, rounds: Rounds, centre: HostArray, box: Box) -> None:
        """Model the points in the box, or as many of them as is affordable."""
        points, (*tallies, failures) = rounds.points, rounds.tallies
        distances = np.linalg.norm((points - centre) * ~self._chart.is_choice, axis=1)
        nearest = np.argsort(distances, kind="stable")
        is_inside = (points >= box[0]) & (points <= box[1]) | self._chart.is_discrete
        nearest = nearest[is_inside[nearest].all(axis=1)]
        is_out = is_forbidden(tallies[0].lowest_by_point(len(points)))
        worked = thinned(rounds, nearest[~is_out[nearest]], centre)
        self.seen, self.models, self._units = points[worked], [], rounds.units
        self._points, self._is_out = points, is_out
        if len(worked) < 2:
            return
        outputs = [(tally, worked) for tally in tallies]
        failures = failures.with_constant(is_out, 0.5)
        if np.any(failures.means[failures.counts > 0] > -0.5):
            outputs.append((failures, thinned(rounds, nearest, centre)))
        self.frame, self._settled = Frame(self._chart, points[worked]), {}
        for output, (tally, kept) in enumerate(outputs):
            at, own = self.frame.locate(points[kept]), tally.at(kept, len(points))
            if (formula := Formula.of(own, at, self._rounding)) is None:
                self._processes[output].fit(own, self.frame, at, kept)
            self.models.append(formula or self._processes[output])
            if output and (own.is_exact or own.lowest.min() == 0):
                self._settled[output] = _verdicts(own, points[kept])

    def outlook(self, points: HostArray) -> Outlook:
        """The points are first moved to where they meet any equalities."""
        sides = np.flatnonzero(self._leeways == 0)  # two for each
        if len(sides):
            models = [self.models[1 + side] for side in sides[::2]]
            points, met = onto_equalities(self._chart, self.frame, models, points)
        at = self.frame.locate(points)
        beliefs = [model.predict(at) for model in self.models]
        scores = [
            met.clip(-1e4, 8) if output - 1 in sides else self._scores(output, beliefs[output])
            for output in range(1, len(beliefs))
        ]
        return Outlook(at, beliefs, np.reshape(scores, (-1, len(points))))

    def ranked(self, points: HostArray) -> tuple[Located, bool]:
        """The best answers first, and whether the first surely keeps the limits."""
        at, (cost, *_), scores = self.outlook(points)
        misses = np.maximum(self._caution - ndtri_exp(log_ndtr(scores).sum(axis=0)), 0)
        order = np.lexsort((cost.means + _AVERSION * np.sqrt(cost.variances), misses))
        return at.take(order), not misses[order[0]]

    def hopes(
        self, points: HostArray, best: HostArray | None, least_evidence: float
    ) -> tuple[HostArray, Located]:
        """The logarithm of each point's chance of keeping the limits, times its expected gain on
        the `best` if there is one. It is less where the models lack `least_evidence`.
        """
        at, beliefs, scores = self.outlook(points)
        hopes = [weight + log_ndtr(scores / factor).sum(axis=0) for factor, weight in _DOUBTS]
        if best is not None:
            leads, deviations = self._leads(beliefs[0], best)
            for own, (factor, _) in zip(hopes, _DOUBTS, strict=True):
                own += log_improvement(leads, factor * deviations)
        evidence = np.min([m.evidence(b) for m, b in zip(self.models, beliefs, strict=True)], 0)
        shares = np.minimum((evidence + 1e-9) / (least_evidence + 1e-9), 1)
        return np.logaddexp(*hopes) + _UNSCOUTED * np.log(shares), at

    def is_featureless(self, best: HostArray) -> bool:
        """Whether no point seen clearly differs from the best, as on a plateau."""
        leads, deviations = self._leads(self.models[0].predict(self.frame.locate(self.seen)), best)
        return len(self.models) == 1 and bool(np.all(np.abs(leads) < 3 * deviations))

    def is_near_a_cliff(self, point: HostArray) -> bool:
        """Whether one of the closest points can't be run. No model can say where that begins."""
        distances = np.linalg.norm(self._points - point, axis=1)
        return bool(self._is_out[np.argsort(distances)[: 2 * (len(point) + 1)]].any())

    def _leads(self, cost: Belief, best: HostArray) -> tuple[HostArray, HostArray]:
        """By how much each cost is below the best's, and the deviation of that."""
        own = self.models[0].predict(self.frame.locate(best[None]))
        shared, leads = self.models[0].covariances(cost, own)[:, 0], own.means - cost.means
        deviations = np.sqrt(np.maximum(cost.variances + own.variances - 2 * shared, 0))
        return leads, deviations + 1e-9 * np.abs(leads).max() + 1e-100

    def _scores(self, output: int, belief: Belief) -> HostArray:
        """Between two close limits, half the way to the middle is as far inside as need be."""
        model, deviations = self.models[output], np.sqrt(belief.variances)
        if np.isfinite(leeway := self._leeways[output - 1]):
            margin = model.scaled(0.0) - model.scaled(-leeway / 2 / self._units[output])
            deviations = np.minimum(deviations, margin / (self._caution + 0.5))
        scores = (model.scaled(0.0) - belief.means) / (deviations + 1e-150)
        if output in self._settled:
            keys, verdicts = self._settled[output]
            asked = keys_of(belief.at.points)
            places = np.minimum(np.searchsorted(keys, asked), len(keys) - 1)
            scores = np.where(keys[places] == asked, verdicts[places], scores)
        return np.clip(scores, -1e4, 8)


def _verdicts(tally: Tally, points: HostArray) -> tuple[HostArray, HostArray]:
    """The points' keys in order, and their scores, where their own means settle the matter: the
    output has no noise, or one replication past the limit breaks it, as for a count of zero.
    """
    keys, excesses = keys_of(points), tally.by_point(len(points))
    order = np.argsort(keys)
    return keys[order], np.where(excesses <= 0, np.inf, -40 - excesses)[order]
