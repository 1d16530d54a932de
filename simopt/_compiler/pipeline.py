"""From a model's function to code that can be loaded."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from simopt._compiler import entry
from simopt._compiler.built import Built
from simopt._compiler.emitting import cuda_c, llvm, machine
from simopt._compiler.lowering.whole import Whole
from simopt._compiler.refusal import Place, Unsupported
from simopt._compiler.typed.classes import title
from simopt._compiler.typed.kinds import Type, in_order
from simopt._space.space import Space

Sources = tuple[str | None, tuple[str, ...]]  # "rng" and "seed": after `x`, and by keyword


def build(
    function: Any, space: Space, sources: Sources, for_cuda: bool, keys_in_python: Callable[[], Any]
) -> Built:
    """Raises `Unsupported`. `keys_in_python` runs the model to find the keys of its outputs."""
    own = getattr(function, "__wrapped__", function).__code__
    place = Place(own.co_filename, own.co_firstlineno)
    whole, call = Whole(place), entry.caller(function, space, *sources)
    result, keys = whole.result_of(call), None
    held = {"": result}
    if entry.is_record(result):
        found = entry.written_keys(result)
        if not found or not any(found.values()):
            found = keys_in_python()
        keys = tuple(key for key, is_number in found.items() if is_number)
        held = {key: entry.output_type(result, key) for key in found}
    depths = {key: depth for key in held if (depth := entry.array_depth(held[key]))}
    replicate = entry.entry(call, keys, depths, space.dim)
    lowered = whole.lowered(replicate, space.dim + len(depths), for_cuda)
    _check_result(result, keys, place)
    if for_cuda and lowered.recursion:
        raise Unsupported("on a GPU, a function can't call itself; use a loop", lowered.recursion)
    names = ("",) if keys is None else tuple(map(str, keys))
    arrays = {str(key): depth for key, depth in depths.items()}
    halts = {number: str(message) for message, number in whole.program.halts.items()}
    errors = whole.errors()
    image = lowered.image.memory(len(names))
    has_events = any(function.has("any_lane") for function in lowered.functions)
    if for_cuda:
        source = cuda_c.source(lowered.functions, lowered.image.shared_fields)
        return Built(source.encode(), image, names, arrays, halts, errors, has_events)
    text = llvm.assembly(lowered.functions)
    assembly = zlib.compress(text.encode(), level=1)
    code = machine.object_code(text)
    return Built(code, image, names, arrays, halts, errors, has_events, assembly)


def for_this_processor(built: Built) -> Built:
    return replace(built, code=machine.object_code(zlib.decompress(built.assembly).decode()))


def _check_result(result: Type, keys: Any, place: Place) -> None:
    is_sized = any(
        hasattr(kind.cls.python, "__len__") and kind.cls.python is not str for kind in result
    )
    if result and keys is None and not is_sized and not entry.may_be_number(result):
        what = title(in_order(result)[0].cls)
        raise Unsupported(f"it must return a number or named outputs, but returns {what}", place)
