"""Fitting a simulator's mean outputs to observed series."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from oracles import _calibration as models
from scenarios._common import at_each, choice, generator
from simopt import Composition, Real, Scenario
from simopt._toolkit import Array

_RUNS = 400  # that measure the deviations, to about 4%
_FLOOR = 0.2  # of a series' mean deviation, so that no number that hardly varies rules the fit


class Unknown(NamedTuple):
    """A parameter. Its true value is drawn from `plausible`, evenly by ratios."""

    bounds: Real
    start: float
    plausible: tuple[float, float]


class Model(NamedTuple):
    """`means` takes a number for each unknown, in order, and gives the simulator's mean series."""

    description: str
    simulator: Any
    means: Callable[..., models.Series]
    unknowns: dict[str, Unknown]


class Fit:
    """A model, true parameters, and the series observed there: one `"run"`, or their `"mean"`.

    The loss is the mean squared distance from those, in units of one run's deviation at the truth.
    """

    def __init__(self, model: Model, seed: int, observed: str) -> None:
        self.model, rng = model, generator(seed)
        self._is_run = choice("observed", observed, {"run": True, "mean": False})
        plausible = np.log([unknown.plausible for unknown in model.unknowns.values()])
        self.truth = np.exp(rng.uniform(*plausible.T))
        runs = model.simulator(*np.tile(self.truth[:, None], _RUNS), rng)
        seen = {k: own[0] for k, own in runs.items()} if self._is_run else model.means(*self.truth)
        deviations = [own.std(axis=0, ddof=1) for own in runs.values()]
        self._names = list(runs)
        self._observed = np.concatenate([seen[name] for name in runs])
        self._units = np.concatenate([np.maximum(d, _FLOOR * d.mean()) for d in deviations])

    def residuals(self, series: Mapping[str, Array]) -> Array:
        """Those of all the series, which are on the host, joined along the last axis."""
        # A Composition gets a series of one number as a float.
        joined = np.concatenate([np.atleast_1d(series[name]) for name in self._names], axis=-1)
        return (joined - self._observed) / self._units

    def misfit(self, series: Mapping[str, Array]) -> Array:
        return np.mean(self.residuals(series) ** 2, axis=-1)

    def best(self) -> Any:
        """The parameters of least loss, by a local search from the truth."""
        if not self._is_run:
            return self.truth
        from scipy.optimize import minimize

        def loss(ratios: Any) -> Any:
            return self.misfit(self.model.means(*ratios * self.truth))

        # Gauss-Newton steps crawl here, since one run leaves large residuals.
        ends = np.array([(u.bounds.low, u.bounds.high) for u in self.model.unknowns.values()])
        options = {"bounds": ends / self.truth[:, None], "method": "SLSQP", "tol": 1e-13}
        ratios = minimize(loss, np.ones(len(ends)), options={"maxiter": 500}, **options).x
        return np.clip(ratios * self.truth, *ends.T)

    def scenario(self) -> Scenario:
        unknowns = self.model.unknowns
        return Scenario(
            description=self.model.description,
            simulator=self.model.simulator,
            x0={name: unknown.start for name, unknown in unknowns.items()},
            bounds={name: unknown.bounds for name, unknown in unknowns.items()},
            budget=2000,
            objective=Composition(self.misfit),
            mean=at_each(lambda x: self.misfit(self.model.means(*x))),
            find_optimum=self.best,
        )


QUEUE = Model(
    "A queue with a rush hour, fitted to its waiting and load by the hour",
    models.queue,
    models.queue_means,
    {
        "base": Unknown(Real(1, 40), 25.0, (8, 15)),
        "rush": Unknown(Real(0, 60), 45.0, (15, 30)),
        "peak": Unknown(Real(0, 12), 2.0, (4, 8)),
        "width": Unknown(Real(0.25, 4), 2.5, (0.8, 1.8)),
        "service": Unknown(Real(5, 60), 45.0, (17, 25)),
    },
)
PREDATOR_PREY = Model(
    "Two oscillating populations, fitted to their noisy counts",
    models.predator_prey,
    models.predator_prey_means,
    {
        "growth": Unknown(Real(0.1, 2), 0.3, (0.6, 1.1)),
        "predation": Unknown(Real(0.005, 0.2, log=True), 0.015, (0.03, 0.05)),
        "conversion": Unknown(Real(0.002, 0.1, log=True), 0.06, (0.015, 0.03)),
        "death": Unknown(Real(0.1, 2), 1.5, (0.5, 1.0)),
    },
)
OPINIONS = Model(
    "Agents who pass on a view among friends, fitted to weekly polls in three towns",
    models.opinions,
    models.opinions_means,
    {
        "campaign": Unknown(Real(0, 1), 0.1, (0.3, 0.7)),
        "memory": Unknown(Real(0.5, 50, log=True), 25.0, (2, 8)),
        "talk": Unknown(Real(0, 1), 0.15, (0.4, 0.8)),
        "travel": Unknown(Real(0, 1), 0.7, (0.1, 0.4)),
        "lapse": Unknown(Real(0, 0.5), 0.3, (0.03, 0.12)),
    },
)


def _scenario_of(model: Model) -> Callable[..., Scenario]:
    def make(observed: str = "run", seed: int = 0) -> Scenario:
        return Fit(model, seed, observed).scenario()

    return make


queue_fit, predator_prey, opinions = map(_scenario_of, (QUEUE, PREDATOR_PREY, OPINIONS))
