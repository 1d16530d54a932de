"""The code that calls a kernel and copies its outputs into a row, written from Numba's types."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from numba import types

from simopt._compiler.runtime.words import IRREGULAR, NO_AXIS
from simopt._core.errors import SimulatorError
from simopt._simulators.outputs import UNNAMED

_Item = tuple[str, Any]  # an expression and its type


@dataclass(frozen=True)
class Stores:
    """`body` runs `call(x, rng)` and fills `out`, as `rows.py` lays out both `x` and `out`."""

    names: tuple[str, ...]
    depths: dict[str, int]
    body: str


def stores_for(
    returned: Any, names: tuple[str, ...], dim: int, keys: Callable[[], Iterable[str]]
) -> Stores:
    """With `names`, the result is a tuple of those outputs. `keys` runs the kernel for a dict's."""
    outputs = {name: _unwrapped(*item) for name, item in _outputs(returned, names, keys).items()}
    depths = {name: depth for name, (_, kind) in outputs.items() if (depth := _depth(kind))}
    numbers = {name: text for name, (text, kind) in outputs.items() if _depth(kind) == 0}
    lines = [f"result = call(x[:{dim}], rng)" if depths else "result = call(x, rng)"]
    lines += [f"out[{index}] = {text}" for index, text in enumerate(numbers.values())]
    lines += [f"end = {len(numbers)}"]
    for index, (name, depth) in enumerate(depths.items()):
        lines += [
            f"head = end; at = head + {depth}; end = at + int(x[{dim + index}])",
            "if end > at:",
            f"    for axis in range({depth}): out[head + axis] = {NO_AXIS}",
            *_indented(_copying(*outputs[name], axis=0)),
        ]
    return Stores(tuple(numbers), depths, "\n".join(lines))


def _outputs(
    returned: Any, names: tuple[str, ...], keys: Callable[[], Iterable[str]]
) -> dict[str, _Item]:
    if isinstance(returned, types.LiteralStrKeyDict):
        return {
            n: (f"result[{n!r}]", kind)
            for n, kind in zip(returned.fields, returned.types, strict=True)
        }
    if names := names or getattr(returned, "fields", ()):
        return dict(zip(names, _items("result", returned), strict=True))
    if isinstance(returned, types.Array) and not returned.ndim:
        return {UNNAMED: ("result[()]", returned.dtype)}
    if _depth(returned) is not None:
        return {UNNAMED: ("result", returned)}
    if isinstance(returned, types.DictType) and _depth(returned.value_type) is not None:
        return {name: (f"result[{name!r}]", returned.value_type) for name in keys()}
    what = "a generator" if isinstance(returned, types.Generator) else str(returned)
    what = "None" if returned == types.none else what
    raise SimulatorError(f"the kernel must return a number on every path, but returns {what}")


def _unwrapped(text: str, kind: Any) -> _Item:
    """A number that began as None, or that is an array without axes, as a plain number."""
    is_optional = isinstance(kind, types.Optional) and _depth(kind.type) == 0
    is_wrapped = is_optional or (isinstance(kind, types.Array) and not kind.ndim)
    return (f"1.0 * {text}", types.float64) if is_wrapped else (text, kind)


def _items(text: str, kind: Any, index: str = "i") -> list[_Item]:
    """Each item of a tuple, or that at `index` of anything that a loop can go through."""
    if isinstance(kind, types.BaseTuple | types.LiteralList):
        return [(f"{text}[{i}]", each) for i, each in enumerate(kind.types)]
    if isinstance(kind, types.Array) and kind.ndim:
        return [
            (f"{text}[{index}]", kind.copy(ndim=kind.ndim - 1) if kind.ndim > 1 else kind.dtype)
        ]
    return (
        [(f"{text}[{index}]", kind.dtype)] if isinstance(kind, types.List | types.ListType) else []
    )


def _depth(kind: Any) -> int | None:
    """The number of axes; None for what is neither a number nor an array of them."""
    if isinstance(kind, types.Integer | types.Float | types.Boolean):
        return 0
    inner = {_depth(each) for _, each in _items("", kind)}
    depth = inner.pop() if len(inner) == 1 else None
    return None if depth is None else depth + 1


def _copying(text: str, kind: Any, axis: int) -> Iterator[str]:
    if not _depth(kind):
        yield f"if at < end: out[at] = {text}; at += 1"
        return
    extent, items = f"out[head + {axis}]", _items(text, kind, f"i{axis}")
    yield f"if {extent} == {NO_AXIS}: {extent} = len({text})"
    yield f"elif {extent} != len({text}): out[head] = {IRREGULAR}"
    if isinstance(kind, types.UniTuple) or not hasattr(kind, "types"):
        yield f"for i{axis} in range(len({text})):"
        yield from _indented(_copying(f"{text}[i{axis}]", items[0][1], axis + 1))
    else:  # its items differ in type
        for item in items:
            yield from _copying(*item, axis + 1)


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"    {line}" for line in lines)
