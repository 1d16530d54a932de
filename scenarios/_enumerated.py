"""A scenario from a model whose means are known, with its optimum found by enumeration."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from oracles._known import KnownModel
from scenarios._common import choice
from simopt import Constraint, Scenario, kernel

_POLISHED = 4  # the best settings of the discrete parameters, whose reals are then refined


def grid(*axes: Iterable[float]) -> Any:
    """Every combination of these values, in rows."""
    columns = np.meshgrid(*(np.array(axis, float) for axis in axes), indexing="ij")
    return np.stack(columns, axis=-1).reshape(-1, len(axes))


def enumerated(
    model: KnownModel,
    form: str,
    plans: Callable[[], Any],
    *,
    objective: str = "cost",
    limits: dict[str, float] | None = None,
    directions: Any = None,
    **fields: Any,
) -> Scenario:
    """`limits` are upper ones, and `fields` are the scenario's others.

    `plans` gives the points to try, with any real parameters on a grid. The best of those are
    refined along the rows of `directions`, without leaving the box that the plans span.
    """
    limits, sign = limits or {}, -1 if fields.get("maximize") else 1

    def rows(x: Any) -> Any:
        """The cost, and the room that is left under each limit."""
        means = model.means(x)
        rooms = (1 - means[name] / limit for name, limit in limits.items())
        return np.stack([sign * means[objective], *rooms], axis=-1)

    def ranked(points: Any) -> Any:
        table = rows(points)
        return points[np.lexsort((table[:, 0], (table[:, 1:] < 0).any(axis=1)))]

    def find_optimum() -> Any:
        points = ranked(plans())
        if directions is None:
            return points[0]
        _, firsts = np.unique(points[:, ~np.any(directions, axis=0)], axis=0, return_index=True)
        box = points.min(axis=0), points.max(axis=0)
        leaders = points[np.sort(firsts)[:_POLISHED]]
        return ranked(
            np.array([*leaders, *(_refined(rows, x, directions, *box) for x in leaders)])
        )[0]

    def quality(x: Any) -> dict[str, Any]:
        means = model.means(np.asarray(x, float))
        is_kept = np.all([means[name] <= limit for name, limit in limits.items()], axis=0)
        return {name: means[name] for name in limits} | {"feasible": is_kept}

    return Scenario(
        simulator=choice("form", form, {"compiled": kernel, "python": lambda f: f})(model.simulate),
        objective=objective,
        constraints=[Constraint(name, upper=limit) for name, limit in limits.items()] or None,
        budget=3000,
        mean=lambda x: model.means(np.asarray(x, float))[objective],
        quality=quality if limits else None,
        find_optimum=find_optimum,
        **fields,
    )


def _refined(rows: Callable[[Any], Any], x: Any, directions: Any, low: Any, high: Any) -> Any:
    from scipy.optimize import minimize

    directions, known = directions * (high - low), {}

    def at(steps: Any) -> Any:
        if (key := steps.tobytes()) not in known:
            moved = x + steps @ directions
            row = rows(np.clip(moved, low, high))
            known[key] = np.concatenate([row[:1], row[1:] - 1e-7, moved - low, high - moved])
        return known[key]

    first = np.zeros(len(directions))
    steps = minimize(
        lambda steps: at(steps)[0] / abs(at(first)[0]),
        first,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda steps: at(steps)[1:]},
        options={"ftol": 1e-10},
    ).x
    return np.clip(x + steps @ directions, low, high)
