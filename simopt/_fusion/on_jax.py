"""A function under `jax.jit`."""

from collections.abc import Callable
from typing import Any

import jax

from simopt._core.backend import Backend
from simopt._fusion.frames import put_together, taken_apart


def traced(
    function: Callable[[Any, list[Any]], Any], backend: Backend, leaves: list[Any]
) -> Callable[[list[Any]], Any]:
    """Stands in for `function(xp, leaves)`, on any leaves of the same kinds."""
    frame = None

    def on_leaves(leaves: list[Any]) -> list[Any]:
        nonlocal frame
        results: list[Any] = []
        frame = taken_apart(function(backend.xp, leaves), results)
        return results

    jitted = jax.jit(on_leaves)
    jitted.trace(leaves)
    return lambda leaves: put_together(frame, iter(jitted(leaves)))
