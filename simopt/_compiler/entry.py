"""The function that a replication runs: it calls the model and reports the result."""

import dataclasses
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._compiler.reading.source import written
from simopt._compiler.runtime import interface, memory
from simopt._compiler.runtime.draws.bits import PlainPhilox, replication_seed
from simopt._compiler.runtime.draws.stream import STREAM
from simopt._compiler.territory import PLAIN_DRAWS
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Site, Type
from simopt._compiler.typed.outside import ANY_KEY
from simopt._space.space import Parameter, Space


def caller(function: Any, space: Space, by_position: str | None, by_name: tuple[str, ...]) -> Any:
    """A function without arguments. The model takes "rng" or "seed" in those ways."""
    scope: dict[str, Any] = {"model": function, **vars(interface), "np": np, "stream": STREAM}
    scope |= {"PlainPhilox": PlainPhilox, "replication_seed": replication_seed}

    def given(value: Any) -> str:
        scope[name := f"given_{len(scope)}"] = value
        return name

    rng = "np.random.Generator(PlainPhilox(0))" if hasattr(function, PLAIN_DRAWS) else "stream"
    sources = {"rng": rng, "seed": "replication_seed()"}
    arguments = [f"{p.name}=" * space.by_name + _argument(space, p, given) for p in space.arguments]
    arguments += [sources[by_position]] if by_position else []
    arguments += [f"{name}={sources[name]}" for name in by_name]
    arguments += [f"{name}={given(value)}" for name, value in space.fixed.items()]
    return written(f"def call(): return model({', '.join(arguments)})", **scope)


def _argument(space: Space, parameter: Parameter, given: Callable[[Any], str]) -> str:
    def kind(column: int) -> Any:
        return space.choices.get(column) or (int if space.integer[column] else float)

    own = [kind(column) for column in range(space.dim)[parameter.columns]]
    places = {id(each): each for each in own}
    listed = tuple(
        tuple(each.values) if hasattr(each, "values") else each for each in places.values()
    )
    if not parameter.shape:
        return f"scalar({parameter.first}, {given(listed[0])})"
    pattern = tuple(map(list(places).index, map(id, own)))
    return f"vector({parameter.first}, {given(listed)}, {given(pattern)}, {given(parameter.shape)})"


def entry(call: Any, keys: tuple[Any, ...] | None) -> Any:
    """Without `keys`, the model returns one number."""
    report = "report(0, call())" if keys is None else "report_each(call(), keys)"
    scope = vars(interface) | {"begin": memory.begin, "call": call, "keys": keys}
    return written(f"def replicate(): begin(); {report}", **scope)


def is_record(result: Type) -> bool:
    return any(_is_record(kind.cls.python) for kind in result)


def _is_record(python: Any) -> bool:
    is_named = dataclasses.is_dataclass(python) or hasattr(python, "_fields")
    return is_named or issubclass(python, dict | types.SimpleNamespace)


def written_keys(result: Type) -> tuple[str, ...] | None:
    """The keys with numbers, if the result is sure to be a dict that is written out in full."""
    found = set()
    for kind in result - kinds.NONE:
        if kind.cls.python is not dict or not isinstance(kind, Site):
            return None
        for block in kinds.in_order(kind.cell("$values").type):
            cells = {
                key: cell.type
                for key, cell in block.cells.items()
                if type(key) is str and cell.type
            }
            if block.cell(ANY_KEY).type or block.lengths != {len(cells)}:
                return None
            found.add(tuple(key for key, held in cells.items() if may_be_number(held)))
    return found.pop() if len(found) == 1 else None


def may_be_number(held: Type) -> bool:
    return any(kind.cls in kinds.NUMBER_CLASSES for kind in held)
