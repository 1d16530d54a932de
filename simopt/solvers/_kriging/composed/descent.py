"""The way down from one start: fit the model, move to its optimum, and reshape the cloud."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt.solvers._gp.likelihood import squared_distances
from simopt.solvers._kriging.composed.cloud import Cloud
from simopt.solvers._kriging.composed.feasible import Feasible
from simopt.solvers._kriging.composed.model import VectorModel
from simopt.solvers._kriging.composed.newton import curvature, descended
from simopt.solvers._kriging.composed.outer import Outer
from simopt.solvers._kriging.composed.slots import Slots
from simopt.solvers._kriging.design import Questions, most_informative
from simopt.solvers._kriging.search import distinct

_FIRST_WIDTH, _WIDEST = 0.2, 0.3  # of a range
_SHRINKING, _GROWTH = 0.6, 1.3  # the most that an axis changes in a round
_STRETCH, _OPEN_STRETCH = 0.5, 1.5  # of a step, added to the cloud; an open range may be very long
_LEAST_IN_STEPS = 0.6  # its width along a discrete parameter
# Along an axis, the objective should rise by this share of what one replication's noise adds to it.
# It falls by a power of the hundreds spent, but not below a share of the last step's gain.
_RISE, _FADING, _OF_GAIN = 0.3, 0.3, 0.3
_SHAPING_WIDTH, _NUDGE = 0.7, 0.1  # in the cloud's deviations; in those of the noise too
_OFFERED, _RADII = 2, (0.2, 1.2)  # points for each slot; their distances
_LEAST_BEND = 0.3  # of the rise, along an axis that is as long as it may be
_NOISES, _LEAST_SHARING = 12, 4  # residuals that stand for the noise; points in a block


class Descent:
    """`cloud.centre` is its answer so far, and `cost` what the model expects there."""

    def __init__(self, start: HostArray, feasible: Feasible, outer: Outer) -> None:
        chart = self._chart = feasible.chart
        self._start, self._feasible, self._outer = start, feasible, outer
        self._model, self._is_ordered = VectorModel(chart), chart.is_discrete & ~chart.is_choice
        self.cloud = Cloud.of(start, _FIRST_WIDTH * np.eye(chart.size)[~chart.is_choice])
        self.cost, self.runners_up, self._is_fitted = np.inf, start[None], False

    def update(self, slots: Slots, failed: HostArray) -> None:
        """Take in all that was seen. `failed` are the points at which the simulator did."""
        cloud, feasible, spent = self.cloud, self._feasible, slots.counts.sum()
        slots = slots.take(feasible.shares_choices(slots.points, cloud.centre)).near(cloud)
        is_penalty = slots.are_penalties(self._outer(slots.means))
        failed, slots = np.vstack([failed, slots.points[is_penalty]]), slots.take(~is_penalty)
        self._worked = slots.points
        self._failed = failed[feasible.shares_choices(failed, cloud.centre)]
        self._is_fitted = len(slots.points) > 1
        if not self._is_fitted:
            return
        self._model.fit(slots, cloud)
        self._outer.rescale(slots)
        self._noises = slots.noises(_NOISES)
        known = np.vstack([cloud.centre, slots.points])
        costs = self._costs(known)
        best, self.cost = self._optimum(cloud._replace(centre=known[np.argmin(costs)]))
        self._rise = max(
            self._noise_in_objective(best) * _RISE * (spent / 100) ** -_FADING,
            self._outer.least_rise,
            _OF_GAIN * np.nan_to_num(costs[0] - self.cost, posinf=0) / len(cloud.axes),
        )
        self._reshape(best)

    def ask(
        self, slots: int, replications: int, rng: np.random.Generator
    ) -> tuple[HostArray, HostArray]:
        """The points and the blocks that best show the outputs' level and slopes at the centre."""
        cloud, model, size = self.cloud, self._model, len(self.cloud.axes)
        draws = rng.normal(size=(_OFFERED * slots, size))
        draws /= np.sqrt(np.mean(draws**2, axis=1, keepdims=True))
        draws *= rng.uniform(*_RADII, (len(draws), 1))
        offered = np.vstack([cloud.centre, self._rounded(cloud.at(draws))])
        if not self._is_fitted:
            return offered[:slots], np.arange(slots)
        offered = distinct(offered)
        offered = offered[~self._is_walled(offered) | (np.arange(len(offered)) < 3)]
        belief, probes = model.belief(offered), cloud.cross(_NUDGE)
        links = model.covariances(model.belief(probes), belief)
        asked = Questions(
            self._worths(probes),
            np.vstack([links[0], _slopes(links)]),
            model.covariances(belief, belief),
            model.noise(offered) / replications,
        )
        places, blocks = most_informative([asked], slots, max(_LEAST_SHARING, size + 1))
        return offered[places], blocks

    def _smooth(self, points: HostArray) -> HostArray:
        return self._outer.at(self._model, points)

    def _plain(self, points: HostArray) -> HostArray:
        return np.asarray(self._smooth(points) + self._feasible.penalty(points))

    def _costs(self, points: HostArray) -> HostArray:
        return np.where(self._is_walled(points), np.inf, self._plain(points))

    def _is_walled(self, points: HostArray) -> HostArray:
        """Whether the closest point that was run has failed. No model can say where that begins."""
        if not len(self._failed):
            return np.zeros(len(points), bool)
        own, *seen = map(self.cloud.deviations, (points, self._failed, self._worked))
        to_failed, to_worked = (squared_distances(own, each).min(axis=1) for each in seen)
        return np.asarray(to_failed < to_worked)

    def _rounded(self, points: HostArray) -> HostArray:
        """The nearest that may be run. Real parameters make up for the rounding of the others."""
        anchor, is_real = self.cloud.centre, ~self._chart.is_discrete
        rounded = self._feasible.allowed(points, anchor)
        if not self._is_ordered.any() or not is_real.any():
            return rounded
        followed = self.cloud.following(points, rounded - points, is_real)
        return self._feasible.allowed(followed, anchor)

    def _optimum(self, around: Cloud) -> tuple[HostArray, float]:
        """The model's best point. On a lattice: relax, round, try neighbours, and tune again."""
        feasible, is_real = self._feasible, ~self._chart.is_discrete
        point = descended(self._smooth, self._costs, feasible, around)
        if self._is_ordered.any():
            points = np.vstack([around.centre, self._rounded(point[None])])
            point = points[np.argmin(self._costs(points))]
            near = around.following(point, feasible.neighbours(point) - point, is_real)
            points = np.vstack([points, feasible.allowed(near, point)])
            self.runners_up = points[np.argsort(self._costs(points), kind="stable")]
            point = self.runners_up[0]
            if is_real.any():
                section = around._replace(centre=point).slice(is_real)
                point = descended(self._smooth, self._costs, feasible, section)
        point = feasible.allowed(point[None], point)
        return point[0], float(self._costs(point)[0])

    def _noise_in_objective(self, best: HostArray) -> float:
        """What one replication's noise adds to it: its bias, and the scatter that a difference on
        common samples keeps. A cloud that rises by about as much shows slopes as well as the level.
        """
        if not self._noises.any():
            return 0.0
        means, moves = self._model.means(best[None]), _NUDGE * self._noises
        values = self._outer(means + np.vstack([0 * means, moves, -moves]))
        ahead, behind = np.split(values[1:] - values[0], 2)
        noise = self._model.noise(np.vstack([best, best + self.cloud.axes]))
        shared = np.mean(noise[0, 1:] / np.sqrt(noise[0, 0] * noise.diagonal()[1:]))
        bias, scatter = np.abs(ahead + behind) / _NUDGE, np.abs(ahead - behind)
        total = np.median(bias) + np.median(scatter) * np.sqrt(max(1 - shared, 0))
        return float(np.nan_to_num(total / (2 * _NUDGE), posinf=0))

    def _reshape(self, best: HostArray) -> None:
        """Move the axes towards those along which the objective rises alike."""
        former, chart = self.cloud, self._chart
        cloud = self.cloud = former._replace(centre=best)
        _, bends, directions = curvature(self._relaxed_costs, cloud, _SHAPING_WIDTH)
        factors = np.sqrt(np.nan_to_num(2 * self._rise / np.abs(bends), nan=_GROWTH))
        failed, worked = (np.sum(cloud.distances(own) < 1) for own in (self._failed, self._worked))
        factors = factors.clip(_SHRINKING, _SHRINKING if failed > worked / 2 else _GROWTH)
        axes = (directions * factors).T @ cloud.axes
        stretch = _STRETCH if chart.is_closed.all() else _OPEN_STRETCH
        rows = [axes, stretch * (best - former.centre)]
        for place in np.flatnonzero(self._is_ordered):  # a neighbour must stay within sight
            along = axes.T @ axes[:, place]
            lacking = max((_LEAST_IN_STEPS * chart.steps(best)[place]) ** 2 - along[place], 0)
            rows.append(lacking**0.5 * along / along[place])
        _, widths, axes = np.linalg.svd(np.vstack(rows), full_matrices=False)
        way = np.abs(best - self._start)[~chart.is_closed].max(initial=1.0)
        widths = widths.clip(1e-7 * widths[0] + 1e-12, _WIDEST * way)
        self.cloud = Cloud.of(best, (widths[:, None] * axes * ~chart.is_choice)[: len(bends)])

    def _relaxed_costs(self, points: HostArray) -> HostArray:
        """At the nearest points within the bounds, the rules and the regularizer's set."""
        return self._plain(self._feasible.relaxed(points, self.cloud.centre))

    def _worths(self, probes: HostArray) -> HostArray:
        """What a unit of variance in the level, and in each slope, costs in the objective."""
        means, moves = self._model.means(probes), _NUDGE * self._noises[: _NOISES // 2]
        if not moves.any():
            return np.ones(1 + len(self.cloud.axes))
        changes = np.transpose([self._outer(means + move) for move in moves])
        changes -= self._outer(means)[:, None]
        values = self._relaxed_costs(self.cloud.cross(1.0))
        ahead, behind = np.split(values[1:] - values[0], 2)
        bends = np.maximum(np.abs(ahead + behind) / 2, _LEAST_BEND * self._rise)
        by_level = np.sum(np.mean(_slopes(changes) ** 2, axis=1) / bends)
        worths = np.append(by_level, np.mean(changes[0] ** 2) / bends)
        return np.asarray(np.nan_to_num(worths / worths.max(), nan=1.0) + 1e-6)


def _slopes(values: HostArray) -> HostArray:
    """From values on a cross, along the first axis."""
    ahead, behind = np.split(values[1:], 2)
    return np.asarray((ahead - behind) / (2 * _NUDGE))
