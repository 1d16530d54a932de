"""COCO's odd-numbered bbob functions. The even ones are kept for independent checks."""

import contextlib
import functools
import itertools
import tempfile

import numpy as np

import simopt
from contest.noise import unrelated
from contest.task import Task

FUNCTIONS = range(1, 24, 2)
SET_ASIDE = FUNCTIONS[1::3]
SETTINGS = ((4, 100), (5, 1000), (10, 20_000))
FORMS = list(itertools.product(SETTINGS, (False, True), (False, True)))  # mixed? noisy?
INTEGER_HIGHS = (1, 3, 7, 15)
LEAST_GAP = 1e-8  # COCO's last target


@functools.cache
def _instance(mixed, function, dim, run):
    """The gap as a function. Run `r` gets instance `r + 1`."""
    import cocoex

    if not mixed:
        problem = cocoex.BareProblem("bbob", function, dim, run + 1)
        least = problem.best_value()
        return lambda x: problem(x) - least
    suite = cocoex.Suite(
        "bbob-mixint", f"instances:{run + 1}", f"dimensions:{dim} function_indices:{function}"
    )
    problem = suite[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")  # the only way to it is through a file
        least = problem(np.loadtxt("._bbob_problem_best_parameter.txt"))
    return lambda x, owner=suite: problem(x) - least


def task(suite, name, instance, dim, budget, mixed, noisy, is_set_aside=False):
    """`instance(dim, run)` is the gap as a function."""
    bounds, x0 = [(-5, 5)] * dim, [0] * dim
    if mixed:  # these exist only in multiples of five dimensions
        dim = max(dim, 5)
        fifths = [*(simopt.Int(0, high) for high in INTEGER_HIGHS), (-5, 5)]
        bounds = [each for each in fifths for _ in range(dim // 5)]
        x0 = np.repeat([1, 2, 4, 8, 0], dim // 5)

    def sample(run, X, seeds):
        gaps = np.array(list(map(instance(dim, run), X)))
        return (gaps + (1 + 0.1 * gaps) * unrelated(X, seeds) if noisy else gaps)[:, None]

    group = f"{suite} {'noisy' if noisy else 'exact'} {budget}"
    return Task(
        name=f"{group} {name}",
        group=group,
        is_set_aside=is_set_aside,
        x0=x0,
        bounds=bounds,
        budget=budget,
        sample=sample,
        score=lambda run, x: max(instance(dim, run)(x), LEAST_GAP),
        least=0.0,
        exact=not noisy,
        has_instances=True,
    )


def tasks():
    for (setting, mixed, noisy), function in itertools.product(FORMS, FUNCTIONS):
        suite, instance = (
            "mixint" if mixed else "bbob",
            functools.partial(_instance, mixed, function),
        )
        yield task(suite, f"f{function}", instance, *setting, mixed, noisy, function in SET_ASIDE)
