"""Reading what a simulator returned."""

import decimal
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from simopt._core.arrays import to_host
from simopt._core.errors import SimulatorError

UNNAMED = ""
_Value = TypeVar("_Value")


def read_outputs(
    returned: Any,
    needed: tuple[str, ...] | None,
    read: Callable[[Any], _Value | None],
    expected: str,
) -> dict[str, _Value]:
    """Name each output. `read` converts one, or gives None when it isn't `expected`.

    A dict may hold other things, such as labels, so long as they aren't needed.
    """
    given = returned if isinstance(returned, Mapping) else {UNNAMED: returned}
    given = {str(name): value for name, value in given.items()}
    outputs = {name: value for name in given if (value := read(given[name])) is not None}
    for name in needed or (() if outputs else given):
        if name in given and name not in outputs:
            where = f" as {name!r}" if name else ""
            raise SimulatorError(
                f"the simulator must return {expected}, but returned {describe(given[name])}{where}"
            )
    check_names(outputs or given, needed)
    return outputs


def check_names(names: Collection[str], needed: tuple[str, ...] | None) -> None:
    listed = ", ".join(map(repr, names)) or "an empty dict"
    if UNNAMED in names:
        listed = "one unnamed number"
    for name in needed or ():
        if name not in names:
            raise SimulatorError(f"there is no output {name!r}: the simulator returned {listed}")
    if not names or (needed == () and len(names) != 1):
        raise SimulatorError(f"the simulator returned {listed}; name one as the objective")


def read_number(value: Any) -> float | None:
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if hasattr(value, "shape") and math.prod(value.shape) == 1:
        value = np.asanyarray(to_host(value))
        value = math.nan if np.ma.is_masked(value) else value.item()
    if not isinstance(value, numbers.Real | decimal.Decimal):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf


def describe(value: Any) -> str:
    if value is None:
        return "None (is a return statement missing?)"
    if inspect.isgenerator(value):
        return "a generator (a SimPy process? start it with env.process, then call env.run)"
    if getattr(value, "ndim", 0):
        return f"an array of shape {tuple(value.shape)} and type {getattr(value, 'dtype', '?')}"
    return f"{type(value).__name__} {reprlib.repr(value)}"


def read_vector(value: Any) -> Any:
    """What a plain inner function returned, as a NumPy vector."""
    try:
        vector = np.atleast_1d(np.array(to_host(value)))
    except ValueError:
        vector = np.array([None])
    if vector.ndim != 1 or vector.dtype.kind not in "biuf":
        raise SimulatorError(f"inner must return a vector, but returned {describe(value)}")
    return vector.astype(float)
