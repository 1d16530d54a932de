"""`warm_start=`, from its source to the initial points and a sentence about them."""

from typing import Any

import numpy as np

from simopt._core.arrays import HostArray, to_host
from simopt._core.backend import Backend
from simopt._core.errors import warn
from simopt._problem.costs import Goal
from simopt._problem.proximal import Proximal
from simopt._space.space import Space
from simopt._tables.sources import naming_source
from simopt._warm_start.initial_points import initial_points
from simopt._warm_start.observations import read_observations


def read_warm_start(
    source: Any, space: Space, goal: Goal, region: Any, regularizer: Any, backend: Backend
) -> dict[str, Any]:
    """Read earlier runs and choose initial points, in the form in which a journal stores them.

    The keys are `leads` (the points), `rows` (how many were used), `spacing` and `note`.
    """
    with naming_source("can't use the warm start", source):
        if goal.needs_backend:
            raise ValueError("a Compositional oracle has no results of single runs to compare")
        seen = read_observations(source, space, goal.needed, region)
        goal.shapes.admitted([seen.outputs], goal.needed, axes=1)
    used = len(seen.points)
    note = f"The warm start used {used:,} of {seen.total:,} rows"
    if seen.guess is not None:
        note += f", with {seen.guess!r} as the result"
    note += f", and left out {'; '.join(seen.left_out)}." if seen.left_out else "."
    if 2 * used < seen.total - seen.superseded or not used:
        warn(note)
    if not used:
        return {"leads": [], "note": note}
    with backend.activated():
        proximal = Proximal(regularizer, space, backend)

        def penalty(points: HostArray) -> HostArray:
            return np.asarray(to_host(proximal.value(backend.reals(points))))

        points, spacing = initial_points(
            seen, space, goal, backend, penalty if regularizer else None
        )
    points = space.clip(space.grid.nearest(points)) if region is None else region.on_host(points)
    return {"leads": points.tolist(), "rows": used, "spacing": spacing, "note": note}
