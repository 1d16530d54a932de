"""The decorator `fused`."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from simopt._core.arrays import is_device_array
from simopt._fusion.circuit import MOST_GATES, LoadedCircuit
from simopt._fusion.traced import Traced
from simopt._fusion.tracer import Gates

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_TRACES = 128  # in one search, since each holds memory on the device
_SLOT = object()  # the place of an array or a float, among the rest of the arguments


def fused(function: _Function) -> _Function:
    """On a GPU, run a function of small arrays as one launch. Elsewhere it is called as it is.

    Its first argument has a `backend`, and `is_traceable`. The others and its result are arrays
    and plain values, perhaps in tuples and lists. Arrays and floats may differ from call to call;
    any other change of an argument means a new trace. All else that it reads must stay the same,
    so it may not draw, count, or ask what is left of the budget.
    """

    @functools.wraps(function)
    def call(owner: Any, *arguments: Any) -> Any:
        backend = owner.backend
        if backend.circuits is None or not owner.is_traceable:
            return function(owner, *arguments)
        leaves: list[Any] = []
        frame = _taken_apart(arguments, leaves)
        key = (function, owner, frame, *map(_kind, leaves))
        if key not in backend.circuits and len(backend.circuits) < _MOST_TRACES:
            backend.circuits[key] = _traced(function, owner, frame, leaves)
        replay = backend.circuits.get(key)
        return function(owner, *arguments) if replay is None else replay(leaves)

    return cast(_Function, call)


def _traced(
    function: Callable[..., Any], owner: Any, frame: Any, leaves: list[Any]
) -> Callable[[list[Any]], Any] | None:
    if max(getattr(leaf, "size", 1) for leaf in leaves) > MOST_GATES // 8:
        return None
    backend, xp = owner.backend, owner.backend.xp
    gates, results = Gates(xp, backend.device), list[Any]()
    circuit = gates.circuit

    def stand_in(leaf: Any) -> Traced:
        word = circuit.new_word()
        if isinstance(leaf, float):
            return Traced(gates.tracer, circuit.add("word", literals=(word,)), backend.dtype)
        return gates.load(word, leaf)

    try:
        arguments = _put_together(frame, map(stand_in, leaves))
        with _working_in(gates.tracer, owner):
            result_frame = _taken_apart(function(owner, *arguments), results)
        # A result that depends on no argument is the same each time, and needs no gate.
        made = {i: circuit.new_word() for i, each in enumerate(results) if isinstance(each, Traced)}
        for place, word in made.items():
            gates.store(word, results[place])
    except Exception:  # too large, or beyond the tracer. A real fault shows again in a plain call.
        return None
    loaded, kinds = LoadedCircuit(circuit, xp), [_kind(results[place]) for place in made]
    results = [None if place in made else each for place, each in enumerate(results)]

    def replay(leaves: list[Any]) -> Any:
        given = [x if isinstance(x, float) else xp.ascontiguousarray(x) for x in leaves]
        loaded.words[: len(given)] = [
            np.float64(x).view(np.uint64) if isinstance(x, float) else x.data.ptr for x in given
        ]
        fresh = list(results)
        for (place, word), (shape, dtype) in zip(made.items(), kinds, strict=True):
            fresh[place] = xp.empty(shape, dtype=dtype)
            loaded.words[word] = fresh[place].data.ptr
        loaded.run()
        return _put_together(result_frame, iter(fresh))

    return replay


@contextmanager
def _working_in(tracer: Any, owner: Any) -> Iterator[None]:
    """Code takes its namespace from the owner or its backend, and must find the tracer in both."""
    backend = owner.backend
    before = {"xp": backend.xp, "circuits": backend.circuits}

    def settle(values: dict[str, Any]) -> None:
        vars(backend).update(values)
        if hasattr(owner, "xp"):
            owner.xp = backend.xp

    settle({"xp": tracer, "circuits": None})  # a fused function within this one is part of it
    try:
        yield
    finally:
        settle(before)


def _kind(leaf: Any) -> Any:
    return None if isinstance(leaf, float) else (leaf.shape, leaf.dtype)


def _taken_apart(value: Any, leaves: list[Any]) -> Any:
    """What is left of `value` once its arrays and floats have been added to `leaves`."""
    if isinstance(value, tuple | list):
        return type(value), tuple(_taken_apart(each, leaves) for each in value)
    if isinstance(value, float) or is_device_array(value):
        leaves.append(value)
        return _SLOT
    return value


def _put_together(frame: Any, leaves: Iterator[Any]) -> Any:
    if not isinstance(frame, tuple):
        return next(leaves) if frame is _SLOT else frame
    kind, parts = frame
    items = [_put_together(each, leaves) for each in parts]
    return kind(*items) if hasattr(kind, "_fields") else kind(items)
