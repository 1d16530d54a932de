"""COCO's bbob functions, with their noisy and mixed-integer forms."""

from typing import Any

import numpy as np

from oracles._coco import FIRST_NOISY, INTEGER_HIGHS, Function, coco, unrelated_uniforms
from scenarios._common import choice, measures, real
from simopt import Int, Scenario, batched
from simopt._toolkit import namespace, to_host, whole_number

# By suite, its functions and its dimensions. COCO ends the process on any other.
SUITES = {
    "bbob": (range(1, 25), range(2, 41)),
    "mixint": (range(1, 25), (5, 10, 20, 40)),
    "noisy": (range(FIRST_NOISY, 131), (2, 3, 5, 10, 20, 40)),
}


def coco_function(
    function: int | None = None,
    d: int = 5,
    instance: int = 1,
    noise: float = 0.0,
    floor: float = 0.0,
    suite: str | None = None,
) -> Scenario:
    """Normal noise has a deviation of `floor`, plus `noise` times the error.

    The `suite` is bbob, or noisy for a function from 101 on, unless it is mixint.
    """
    coco()
    if function is None:
        function = FIRST_NOISY if suite == "noisy" else 1
    function, d = whole_number("function", function, 1, 130), whole_number("d", d, 2, 40)
    suite = suite or ("noisy" if function >= FIRST_NOISY else "bbob")
    functions, dimensions = choice("suite", suite, SUITES)
    if function not in functions:
        raise ValueError(
            f"the suite {suite} has the functions {functions[0]} to {functions[-1]}, not {function}"
        )
    choice(f"d in the suite {suite}", d, dict.fromkeys(dimensions))
    if min(real("noise", noise), real("floor", floor)) < 0:
        raise ValueError("noise and floor are deviations, which can't be negative")
    if suite == "noisy" and (noise or floor):
        raise ValueError("the noisy suite has noise of its own, so it takes no noise or floor")
    problem = Function(suite, function, d, whole_number("instance", instance, 1, 1000))

    @batched
    def sample(x: Any, rng: Any) -> Any:
        from scipy.special import ndtri

        points = np.asarray(to_host(x), dtype=float)
        values = problem.values(points)
        if suite == "noisy" or noise or floor:
            uniforms = unrelated_uniforms(points, to_host(rng.random(size=3))).T
            errors = np.maximum(values - problem.least, 0)
            if suite == "noisy":
                values = problem.least + problem.with_suites_noise(errors, uniforms)
            else:
                values = values + (floor + noise * errors) * ndtri(uniforms[0])
        return namespace(x).asarray(values, dtype=x.dtype, device=x.device)

    bounds: list[Any] = [(-5, 5)] * d
    x0 = np.zeros(d)
    if suite == "mixint":
        highs = np.repeat(INTEGER_HIGHS, d // 5).tolist()
        bounds[: len(highs)] = [Int(0, high) for high in highs]
        x0[: len(highs)] = [(high + 1) // 2 for high in highs]
    return Scenario(
        description="A function of COCO's bbob, noisy or mixed-integer suite",
        simulator=sample,
        x0=x0,
        bounds=bounds,
        budget=200 * d,
        mean=problem.values,
        quality=measures(error=lambda x: problem.values(x) - problem.least),
        find_optimum=problem.best_point,
    )
