"""One problem of the contest, in a form that every solver can take."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import simopt
from simopt._space.declaration import make_space


@dataclass(kw_only=True)
class Task:
    """A minimization from values alone. Run `r` of any solver meets the same instance.

    Attributes:
        group: The row of the summary that it counts in.
        sample: `(run, X, seeds)` to `(len(X), 1 + limits)`: costs, then excesses over each limit.
            None if only our solvers can take the problem.
        score: `(run, x)` to the mean cost, or to infinity if a limit is broken.
        least: The least score, if known. Otherwise the best answer of any solver stands in.
        start_cost: What gaps are measured from, if the start breaks a limit.
        scenario: If given, our solvers take this in place of `sample`.
        exact: Whether there is no noise. Only peers are told.
        has_instances: Whether each run meets another function, whose score is its gap.
    """

    name: str
    group: str
    is_set_aside: bool
    x0: object
    bounds: object
    budget: int
    sample: Callable | None
    score: Callable
    least: float | None = None
    start_cost: float | None = None
    limits: int = 0
    rules: list = field(default_factory=list)
    scenario: simopt.Scenario | None = None
    exact: bool = False
    has_instances: bool = False

    def __post_init__(self):
        self.space = make_space(self.x0, self.bounds)
        self.start = self.space.start[0]

    def allowed(self, x):
        return self.space.clip(np.where(self.space.integer, np.round(x), x))

    def solve(self, solver, run, **options):
        """One run of a solver of ours; or with `runs=`, several on that run's instance."""
        options |= {"solver": solver, "seed": run, "budget": self.budget, "progress": False}
        if self.scenario is not None:
            return self.scenario.solve(**options)
        names = ["cost", *(f"excess{k}" for k in range(self.limits))]

        @simopt.batched
        def simulator(X, rng):
            seeds = (rng.random() * 2**31).astype(np.int64)
            return dict(zip(names, self.sample(run, X, seeds).T, strict=True))

        constraints = [simopt.Constraint(name, upper=0) for name in names[1:]]
        options |= {"objective": "cost", "constraints": constraints, "rules": self.rules}
        return simopt.minimize(simulator, self.x0, self.bounds, **options)
