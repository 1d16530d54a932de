"""A function as a circuit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._core.backend import Backend
from simopt._fusion.circuit import MOST_GATES, LoadedCircuit
from simopt._fusion.frames import kind_of, largest_size, put_together, taken_apart
from simopt._fusion.traced import Traced
from simopt._fusion.tracer import Gates


def traced(
    function: Callable[[Any, list[Any]], Any], backend: Backend, leaves: list[Any]
) -> Callable[[list[Any]], Any]:
    """Stands in for `function(xp, leaves)`, on any leaves of the same kinds."""
    if largest_size(leaves) > MOST_GATES // 8:
        raise OverflowError("too many gates")
    xp, gates, results = backend.xp, Gates(backend.xp, backend.device), list[Any]()
    circuit = gates.circuit

    def stand_in(leaf: Any) -> Traced:
        word = circuit.new_word()
        if isinstance(leaf, float):
            return Traced(gates.tracer, circuit.add("word", literals=(word,)), backend.dtype)
        return gates.load(word, leaf)

    frame = taken_apart(function(gates.tracer, [stand_in(leaf) for leaf in leaves]), results)
    # A result that depends on no argument is the same each time, and needs no gate.
    made = {i: circuit.new_word() for i, each in enumerate(results) if isinstance(each, Traced)}
    for place, word in made.items():
        gates.store(word, results[place])
    loaded, kinds = LoadedCircuit(circuit, xp), [kind_of(results[place]) for place in made]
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
        return put_together(frame, iter(fresh))

    return replay
