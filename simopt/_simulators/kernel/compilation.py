"""A kernel's compiled code, kept for as long as all that it read stays the same.

A SimPy model goes to our own compiler. Any other kernel goes to Numba first, which has more of
NumPy, and to ours if Numba can't take it.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simopt._compiler import built as cache
from simopt._compiler.refusal import Unfit
from simopt._compiler.survey import Survey
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.model import Model, NumbaRefusal, compiled_model, refusal
from simopt._simulators.signature import read_convention
from simopt._space.space import Space


@dataclass
class Compilation:
    """A kernel's compiled code, how far it has been checked, and what was found."""

    survey: Survey
    compiled: Any
    chunks: int = 0
    seconds: float = 0.0
    fault: str | None = None


@dataclass(frozen=True)
class Target:
    """`identity` is all that code for it depends on. `device` tells GPUs apart."""

    device: Any
    identity: Callable[[], tuple[str, ...]]
    by_numba: Callable[[Path | None, dict[str, bytes] | None], Any]
    load: Callable[[Model], Any]


def compilation_of(kernel: Kernel, space: Space, target: Target) -> Compilation:
    """Globals are constants in compiled code, so it is made again when one of them has changed.

    So it is with the values of choices, and with fixed arguments.
    """
    layout = (space.by_name, space.arguments, space.integer.tobytes(), *space.choices)
    choices = [choice.values for choice in space.choices.values()]
    survey = Survey(
        kernel.function,
        str(inspect.signature(kernel.function).parameters.keys()),
        space.fixed,
        choices,
    )
    known: Compilation | None = kernel.compiled.get((target.device, *layout))
    if known is None or known.survey.digest != survey.digest:
        file = (
            cache.cache_file(survey.digest, repr(layout), *target.identity())
            if survey.is_whole
            else None
        )
        known = Compilation(survey, _compiled(kernel.function, space, survey, file, target))
        kernel.compiled[target.device, *layout] = known
    known.survey = survey
    return known


def _compiled(
    function: Any, space: Space, survey: Survey, file: Path | None, target: Target
) -> Any:
    parts = cache.read_parts(file)
    if parts and "image" in parts:
        return target.load(Model(cache.unpacked(parts), None, is_new=False))
    first: Any = None
    if not survey.uses_simpy and "seed" not in read_convention(function, space).sources:
        try:
            first = target.by_numba(file, parts)
        except NumbaRefusal as error:
            first = error
        if not isinstance(first, NumbaRefusal) and not getattr(first, "narrowing_store", None):
            return first
    for_cuda = target.device != "cpu"
    try:
        return target.load(compiled_model(function, space, survey, file, for_cuda))
    except Unfit as unfit:
        if first is None:
            raise refusal(function, unfit, for_cuda) from None
        if not isinstance(first, NumbaRefusal):
            return first
        if not first.where:
            raise first from None
        numba = "Numba for CUDA" if for_cuda else "Numba, which has more of NumPy but no classes,"
        more = f". {numba} stops at {first.where}" * (first.where != str(unfit.place))
        more += ". The CPU has more of NumPy: docs/gpu.md lists what a GPU lacks" * for_cuda
        raise refusal(function, unfit, for_cuda, more) from None
