"""The decorator `fused`."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from simopt._fusion.frames import kind_of, largest_size, put_together, taken_apart

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_TRACES = 128  # in one search, since each holds memory on the device
# A circuit for an array of more elements takes as long to make as dozens of plain calls, so it is
# made only for a call that comes again.
_LARGE, _SEEN_ONCE = 2**12, object()


def fused(function: _Function) -> _Function:
    """Run a function of small arrays as one launch on CuPy or JAX. Elsewhere it is just called.

    Its first argument has a `backend`, and `is_traceable`. The others and its result are arrays
    and plain values, perhaps in tuples and lists. Arrays and floats may differ from call to call;
    any other change of an argument means a new trace. All else that it reads must stay the same,
    so it may not draw, count, or ask what is left of the budget.
    """

    @functools.wraps(function)
    def call(owner: Any, *arguments: Any) -> Any:
        backend = owner.backend
        if backend.traces is None or not owner.is_traceable:
            return function(owner, *arguments)
        leaves: list[Any] = []
        frame = taken_apart(arguments, leaves)
        key = (owner, function, frame, *map(kind_of, leaves))
        traces = backend.traces
        if key not in traces and backend.is_cuda and largest_size(leaves) > _LARGE:
            traces[key] = _SEEN_ONCE
        elif traces.get(key, _SEEN_ONCE) is _SEEN_ONCE:
            has_room = sum(map(callable, traces.values())) < _MOST_TRACES
            traces[key] = _traced(function, owner, frame, leaves) if has_room else None
        return traces[key](leaves) if callable(traces[key]) else function(owner, *arguments)

    return cast(_Function, call)


def _traced(
    function: Callable[..., Any], owner: Any, frame: Any, leaves: list[Any]
) -> Callable[[list[Any]], Any] | None:
    if owner.backend.is_cuda:
        from simopt._fusion.on_cuda import traced
    else:
        from simopt._fusion.on_jax import traced

    def in_namespace(xp: Any, stand_ins: list[Any]) -> Any:
        with _working_in(xp, owner):
            return function(owner, *put_together(frame, iter(stand_ins)))

    try:
        return traced(in_namespace, owner.backend, leaves)
    except Exception:  # too large, or beyond the tracer. A real fault shows again in a plain call.
        return None


@contextmanager
def _working_in(tracer: Any, owner: Any) -> Iterator[None]:
    """Code takes its namespace from the owner or its backend, and must find the tracer in both."""
    backend = owner.backend
    before = {"xp": backend.xp, "traces": backend.traces}

    def settle(values: dict[str, Any]) -> None:
        vars(backend).update(values)
        if hasattr(owner, "xp"):
            owner.xp = backend.xp

    settle({"xp": tracer, "traces": None})  # a fused function within this one is part of it
    try:
        yield
    finally:
        settle(before)
