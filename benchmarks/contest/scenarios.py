"""Our own scenarios from values alone, and the problems that each hold one difficulty."""

import functools
import math

import numpy as np

import simopt
from contest.hard_problems import PROBLEMS
from contest.task import Task
from simopt._core.backend import Backend
from simopt._core.checks import as_list
from simopt._problem.proximal import Proximal
from simopt._simulators.dispatch import make_oracle
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import Needed
from simopt._space.declaration import make_space
from simopt._space.rules.start import ruled

_SIMULATIONS = [
    "mm1",
    "mmc-staffing",
    "tandem-line",
    "inventory-ss",
    "newsvendor",
    "activity-network",
    "call-center",
    "mean-variance-portfolio",
]
_WITH_GRADIENTS = [
    "phase-retrieval",
    "blind-deconvolution",
    "scad-least-squares",
    "block-lasso",
    "bellman-residual",
    "semi-supervised-svm",
    "vector-field",
    "nonnegative-pca",
    "sparse-classification",
    "sparse-additive",
]
SET_ASIDE = _WITH_GRADIENTS[5:]
_MOST_BUDGET = 10_000


def task_of(name, group, scenario, budget):
    space, sign = make_space(scenario.x0, scenario.bounds), -1 if scenario.maximize else 1
    proximal = Proximal(scenario.regularizer, space, Backend())
    limits = scenario.constraints or []
    is_named = isinstance(scenario.objective, str)
    names = (scenario.objective, *(limit.output for limit in limits)) if is_named else ()
    region = ruled(as_list(scenario.rules), space, True, Backend())[1] if scenario.rules else None

    def allowed(X):
        return proximal.project(X) if region is None else region.on_host(X)

    @functools.cache
    def oracle():
        job = Job(
            space, Backend(), 1, Needed(names), scenario.on_error == "raise", None, lambda n: None
        )
        return make_oracle(scenario.simulator, job)

    def sample(run, X, seeds):
        X = allowed(X)
        outputs = oracle().run(X, np.asarray(seeds)).outputs
        costs = sign * outputs[scenario.objective or ""] + proximal.value(X)
        return np.column_stack([costs, *(outputs[c.output] - c.upper for c in limits)])

    def score(run, x):
        x = allowed(x[None])[0]
        if any(scenario.quality(x)[limit.output] > limit.upper for limit in limits):
            return math.inf
        return sign * float(scenario.mean(x))

    is_mean = not isinstance(scenario.simulator, simopt.Compositional)
    is_mean &= isinstance(scenario.objective, str | None)
    least = 0.0 if group == "hard" else None
    if scenario.optimum is not None:
        least = score(0, scenario.optimum)
    return Task(
        name=name,
        group=group,
        is_set_aside=name in SET_ASIDE,
        x0=scenario.x0,
        bounds=scenario.bounds,
        budget=budget,
        sample=sample if is_mean else None,
        score=score,
        least=least,
        limits=len(limits),
        scenario=scenario,
    )


def tasks():
    for name in _SIMULATIONS + _WITH_GRADIENTS:
        scenario = simopt.scenario(name + ":values_only=true" * (name in _WITH_GRADIENTS))
        yield task_of(name, "scenarios", scenario, min(scenario.budget, _MOST_BUDGET))


def hard_tasks():
    for name, scenario in PROBLEMS.items():
        yield task_of(name, "hard", scenario, scenario.budget)
