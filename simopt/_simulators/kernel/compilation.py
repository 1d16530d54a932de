"""A kernel's compiled code, kept for as long as all that it read stays the same."""

import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simopt._core.outline import data_outline
from simopt._core.readings import readings
from simopt._simulators.forms import Kernel
from simopt._space.space import Space


@dataclass
class Compilation:
    """A kernel's compiled code, how far it has been checked, and what was found."""

    state: Any
    compiled: Any
    chunks: int = 0
    seconds: float = 0.0
    fault: str | None = None


def compilation_of(
    kernel: Kernel, target: Any, space: Space, build: Callable[[], Any]
) -> Compilation:
    """Numba takes globals as constants, so it must compile again when one of them has changed.

    So it is with the values of choices, and with fixed arguments.
    """
    layout = (target, space.by_name, space.arguments, space.integer.tobytes(), *space.choices)
    read = [r.value for model in (kernel.function, space.given) for r in readings(model, True)]
    state = [
        value if isinstance(value, types.CodeType) else data_outline(value)
        for value in (*read, list(space.fixed), space.given)
    ]
    if layout not in kernel.compiled or kernel.compiled[layout].state != state:
        kernel.compiled[layout] = Compilation(state, build())
    found: Compilation = kernel.compiled[layout]
    return found
