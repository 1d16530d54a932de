"""Which outputs a model has, going by the type of its result."""

from collections.abc import Callable
from typing import Any

from simopt._compiler import entry
from simopt._compiler.advice import REAL_TIME
from simopt._compiler.refusal import DroppedInUse, Obstacles, Place, Unsupported
from simopt._compiler.typed.classes import title
from simopt._compiler.typed.kinds import NONE, Known, Type, dropped_in, in_order


def outputs(
    result: Type, keys_in_python: Callable[[], Any], obstacles: Obstacles
) -> tuple[tuple[Any, ...] | None, dict[Any, int]]:
    """The keys of a record's numbers, and the most axes of each output that may be an array."""
    keys, held = None, {"": result}
    if entry.is_record(frozenset(kind for kind in result if not isinstance(kind, Known))):
        found = entry.written_keys(result)
        if not found or not any(found.values()):
            found = keys_in_python()
        held = {key: entry.output_type(result, key) for key in found}
        held = {key: own for key, own in held.items() if not _is_real_time(own)}
        keys = tuple(key for key in held if found[key])
    for own in held.values():
        # The types of a record's outputs may be blurred, so there a mixed one is left to halt.
        if len(dropped := dropped_in(own)) == len(own - NONE) or keys is None:
            for each in dropped:
                obstacles.add(DroppedInUse(each), each.place)
    return keys, {key: depth for key in held if (depth := entry.array_depth(held[key]))}


def _is_real_time(output: Type) -> bool:
    """Such an output would tell only how long compiled code took, so it is left out."""
    readings = [each for each in dropped_in(output) if each.reason == REAL_TIME]
    return 0 < len(readings) == len(output)


def require_numbers(result: Type, keys: Any, place: Place) -> None:
    is_sized = any(
        hasattr(kind.cls.python, "__len__") and kind.cls.python is not str for kind in result
    )
    if result and keys is None and not is_sized and not entry.may_be_number(result):
        what = title(in_order(result)[0].cls)
        raise Unsupported(f"it must return a number or named outputs, but returns {what}", place)
