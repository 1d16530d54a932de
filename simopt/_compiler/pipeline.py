"""From a model's function to code that can be loaded, through each of the compiler's passes."""

import functools
import gc
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from simopt._compiler import entry, results
from simopt._compiler.built import Built
from simopt._compiler.emitting import cuda_c, llvm, machine
from simopt._compiler.ir.module import CallGraph, Module
from simopt._compiler.lowering.folding import calls_around
from simopt._compiler.lowering.inference import infer_types
from simopt._compiler.lowering.translation import translate
from simopt._compiler.passes.branches import record_branches
from simopt._compiler.passes.calls import limit_depth, mark_hot
from simopt._compiler.passes.collections import keep_roots, place_collections
from simopt._compiler.passes.encoding import encode_halts, encode_words
from simopt._compiler.passes.layout import lay_out
from simopt._compiler.passes.loops import peel_loops
from simopt._compiler.passes.merging import merge_twins
from simopt._compiler.passes.simplifying import simplify
from simopt._compiler.refusal import Obstacles, Place, Unsupported
from simopt._compiler.runtime.catalogue import load_stand_ins
from simopt._compiler.typed.image import Image
from simopt._compiler.typed.kinds import Site, in_order
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Program
from simopt._space.space import Space

Sources = tuple[str | None, tuple[str, ...]]  # "rng" and "seed": after `x`, and by keyword

PASSES = (
    simplify,
    peel_loops,
    place_collections,
    simplify,
    mark_hot,
    limit_depth,
    record_branches,
    keep_roots,
    lay_out,
    encode_words,
    encode_halts,
    simplify,
    merge_twins,
)
# Each is called with the module before the first pass, and after every one, to verify or print it.
OBSERVERS: list[Callable[[Module], None]] = []
_PYTHON_FRAMES = 5000  # a callee is typed in the midst of its caller


@contextmanager
def _working_hard() -> Iterator[None]:
    """Python's collector would spend a third of the time, and find next to nothing."""
    before, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(before + _PYTHON_FRAMES)
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
        if collects:
            gc.enable()


def build(
    function: Any, space: Space, sources: Sources, for_cuda: bool, keys_in_python: Callable[[], Any]
) -> Built:
    """Raises `Unsupported`. `keys_in_python` runs the model to find the keys of its outputs."""
    own = getattr(function, "__wrapped__", function).__code__
    place, call = (
        Place(own.co_filename, own.co_firstlineno),
        entry.caller(function, space, *sources),
    )
    load_stand_ins()
    program, keys_in_python = Program(for_cuda), functools.cache(keys_in_python)
    while True:
        outside, obstacles = Outside(program), Obstacles()
        with _working_hard():
            result = infer_types(outside, call, place).result.type
        keys, depths = results.outputs(result, keys_in_python, obstacles)
        with _working_hard():
            replicate = infer_types(outside, entry.entry(call, keys, depths, space.dim), place)
            functions = translate(outside, replicate, obstacles)
        if not obstacles.places:
            break
        # Python may be able to run a whole function in advance, such as one that loads the inputs.
        if not (another := program.afresh(calls_around(program, obstacles))):
            raise obstacles.refusal()
        program = another
    results.require_numbers(result, keys, place)
    with _working_hard():
        _run_passes(module := Module(functions, program, Image(outside, space.dim + len(depths))))
        built = _emitted(module, keys, depths)
    return replace(built, read_ids=outside.read_ids, may_return=bool(result))


def _run_passes(module: Module) -> None:
    for observe in OBSERVERS:
        observe(module)
    for run in PASSES:
        run(module)
        module.done.append(run.__name__)
        for observe in OBSERVERS:
            observe(module)


def _emitted(module: Module, keys: tuple[Any, ...] | None, depths: dict[Any, int]) -> Built:
    names = ("",) if keys is None else tuple(map(str, keys))
    errors = _errors(module)  # which may lay out more constants
    image, assembly = module.image.memory(len(names)), ""
    if module.program.is_for_gpu:
        _refuse_recursion(module)
        code = cuda_c.source(module).encode()
    else:
        code = machine.object_code(assembly := llvm.assembly(module.functions))
    return Built(
        code=code,
        assembly=zlib.compress(assembly.encode(), level=1),
        image=image,
        names=names,
        depths={str(key): depth for key, depth in depths.items()},
        halts={number: reason for reason, number in module.halts.items()},
        places={number: str(place) for place, number in module.places.items()},
        errors=errors,
        branches=module.branches,
        has_events=module.has_events,
        files=module.program.files,
        is_reusable=module.program.is_reusable,
    )


def _errors(module: Module) -> dict[int, tuple[str, str]]:
    """The name and the message of what can be raised, by word if constant, and else by tag."""
    found = {}
    for kind in in_order(module.program.raised.type):
        name = kind.cls.python.__name__
        found[kind.cls.tag] = name, ""
        if isinstance(kind, Site) and kind.is_single and kind.only.python:
            found[module.image.word((kind, kind.only))] = name, str(kind.only.python)
    return found


def _refuse_recursion(module: Module) -> None:
    if recursive := CallGraph(module).recursive():
        first = min(recursive, key=lambda function: function.routine.is_runtime)
        raise Unsupported("on a GPU, a function can't call itself; use a loop", first.place)


def for_this_processor(built: Built) -> Built:
    return replace(built, code=machine.object_code(zlib.decompress(built.assembly).decode()))
