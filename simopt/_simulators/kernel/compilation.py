"""A kernel's compiled code, kept for as long as all that it read stays the same.

A SimPy model goes to our own compiler. Any other kernel goes to Numba first, which has more of
NumPy, and to ours if Numba can't take it. For some kinds of output, such as a list in a dict that
is written out, Numba is only the last resort: released versions gave those kernels to ours, and
Numba would change what they draw from `random`.
"""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simopt._compiler import built as cache
from simopt._compiler.refusal import Unsupported
from simopt._compiler.snapshot import Snapshot
from simopt._simulators.forms import Kernel
from simopt._simulators.kernel.model import Model, NumbaRefusal, compiled_model, refusal
from simopt._simulators.signature import read_convention
from simopt._space.space import Space


@dataclass
class Compilation:
    """A kernel's compiled code, how far it has been checked, and what was found."""

    snapshot: Snapshot
    compiled: Any
    made_for: tuple[str, ...]  # the target's identity
    chunks: int = 0
    seconds: float = 0.0
    fault: str | None = None
    array_faults: dict[str, str | None] = field(default_factory=dict)  # of those that were checked
    array_sizes: dict[str, int] = field(default_factory=dict)  # the latest, as a guess for the next

    @property
    def is_model(self) -> bool:
        """Whether our own compiler made it, and not Numba."""
        return hasattr(self.compiled, "model")


@dataclass(frozen=True)
class Target:
    """`identity` is all that code for it depends on. `device` tells GPUs apart."""

    device: Any
    identity: Callable[[], tuple[str, ...]]
    by_numba: Callable[
        [Any, Path | None, dict[str, bytes] | None, bool], Any
    ]  # the last: as a last resort
    load: Callable[[Model], Any]


class SentModel:
    """Stands in for a kernel that our compiler has built in another process.

    Its function isn't sent: a pickled copy need not compile to the same code.
    """

    def __init__(self, name: str, compilation: Compilation) -> None:
        self.__name__, self._built = name, compilation.compiled.model.built
        self._made_for = compilation.made_for
        self.compiled: dict[Any, Any] = {}

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join(cache.packed(self._built).values())).hexdigest()

    def compilation_for(self, target: Target) -> Compilation:
        if target.device not in self.compiled:
            built = self._built
            if self._made_for != target.identity():
                from simopt._compiler.pipeline import for_this_processor

                built = for_this_processor(built)
            loaded = target.load(Model(built, None, is_new=False))
            self.compiled[target.device] = Compilation(Snapshot(), loaded, target.identity())
        known: Compilation = self.compiled[target.device]
        return known


def compilation_of(kernel: Kernel | SentModel, space: Space, target: Target) -> Compilation:
    """Globals are constants in compiled code, so it is made again when one of them has changed.

    So it is with the values of choices, and with fixed arguments.
    """
    if isinstance(kernel, SentModel):
        return kernel.compilation_for(target)
    layout = (space.by_name, space.arguments, space.integer.tobytes(), *space.choices)
    choices = [choice.values for choice in space.choices.values()]
    snapshot = Snapshot(
        kernel.function,
        str(inspect.signature(kernel.function).parameters.keys()),
        space.fixed,
        choices,
    )
    known: Compilation | None = kernel.compiled.get((target.device, *layout))
    if known is None or known.snapshot.digest != snapshot.digest:
        file = (
            cache.cache_file(snapshot.digest, repr(layout), *target.identity())
            if snapshot.is_whole
            else None
        )
        compiled = _compiled(kernel.function, space, snapshot, file, target)
        known = Compilation(snapshot, compiled, target.identity())
        kernel.compiled[target.device, *layout] = known
    known.snapshot = snapshot
    return known


def _compiled(
    function: Any, space: Space, snapshot: Snapshot, file: Path | None, target: Target
) -> Any:
    parts = cache.read_parts(file)
    if parts and "image" in parts:
        return target.load(Model(cache.unpacked(parts), None, is_new=False))
    first: Any = None
    if not snapshot.uses_simpy and "seed" not in read_convention(function, space).sources:
        try:
            first = target.by_numba(function, file, parts, False)
        except NumbaRefusal as error:
            first = error
        if not isinstance(first, NumbaRefusal) and not getattr(first, "narrowing_store", None):
            return first
    for_cuda = target.device != "cpu"
    try:
        return target.load(compiled_model(function, space, snapshot, file, for_cuda))
    except Unsupported as unsupported:
        if first is None:
            raise refusal(function, unsupported, for_cuda) from None
        if not isinstance(first, NumbaRefusal):
            return first
        if first.may_be_for_outputs:
            try:
                return target.by_numba(function, file, None, True)
            except NumbaRefusal as error:
                first = error
        if not first.where:
            raise first from None
        numba = "Numba for CUDA" if for_cuda else "Numba, which has more of NumPy but no classes,"
        more = f". {numba} stops at {first.where}" if first.where != str(unsupported.place) else ""
        if for_cuda:
            more += ". The CPU has more of NumPy: docs/gpu.md lists what a GPU lacks"
        raise refusal(function, unsupported, for_cuda, more) from None
