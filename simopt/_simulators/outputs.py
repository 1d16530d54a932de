"""Reading what a simulator returned."""

import dataclasses
import decimal
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, Literal, TypeVar

import numpy as np

from simopt._core.arrays import Array, namespace, to_host
from simopt._core.errors import Outcome, ReplicationFailed, SimulatorError
from simopt._core.formatting import listed

UNNAMED = ""
_MOST_LISTED = 40
_Value = TypeVar("_Value")


@dataclasses.dataclass(frozen=True)
class Needed:
    """The outputs that must be finite for a replication to count: `names`, or without any, by
    `otherwise`: the only one that there may be, all that there are, or any one of them.
    """

    names: tuple[str, ...] = ()
    otherwise: Literal["only", "all", "any"] = "only"

    @property
    def is_any(self) -> bool:
        return not self.names and self.otherwise == "any"

    def check(self, given: Collection[str]) -> None:
        is_missing = not all(name in given for name in self.names)
        is_unclear = not self.names and self.otherwise == "only" and len(given) > 1
        if given and not is_missing and not is_unclear:
            return
        shown = listed(list(map(repr, given)), _MOST_LISTED, ", ") or "an empty dict"
        shown = "one unnamed number" if UNNAMED in given else shown
        for name in self.names:
            if name not in given:
                raise SimulatorError(f"there is no output {name!r}: the simulator returned {shown}")
        raise SimulatorError(f"the simulator returned {shown}; name one as the objective")

    def unless_failed(self, outputs: dict[str, float]) -> Outcome:
        if self.is_any and any(map(math.isfinite, outputs.values())):
            return outputs
        for name in self.names or outputs:
            if not math.isfinite(outputs[name]):
                return ReplicationFailed(
                    f"returned {outputs[name]}" + (f" as {name!r}" if name else "")
                )
        return outputs


def first_finite(columns: Iterable[Array]) -> Array:
    found, *others = columns
    for column in others:
        found = namespace(found).where(namespace(found).isfinite(found), found, column)
    return found


def read_outputs(
    returned: Any, needed: Needed, read: Callable[[Any], _Value | None], expected: str
) -> dict[str, _Value]:
    """Name each output. `read` converts one, or gives None when it isn't `expected`.

    A record may hold other things, such as labels, so long as they aren't needed.
    """
    given = _by_name(returned, needed.names)
    may_be_one = given is None or not (needed.names or isinstance(returned, Mapping))
    if may_be_one and (value := read(returned)) is not None:
        needed.check([UNNAMED])
        return {UNNAMED: value}
    if given is None:
        if needed.names:
            expected = f"outputs by name, such as a dict with {needed.names[0]!r}"
        raise SimulatorError(
            f"the simulator must return {expected}, but returned {describe(returned)}"
        )
    given = {str(name): value for name, value in given.items()}
    outputs = {name: value for name in given if (value := read(given[name])) is not None}
    for name in needed.names or (() if outputs else given):
        if name in given and name not in outputs:
            raise SimulatorError(
                f"the simulator must return {expected}, but returned {describe(given[name])} "
                f"as {name!r}"
            )
    needed.check(outputs or given)
    return outputs


def _by_name(returned: Any, wanted: tuple[str, ...]) -> Mapping[Any, Any] | None:
    """The entries of a record of any kind, with those of its properties that are `wanted`."""
    if isinstance(returned, Mapping):
        return returned
    kind = type(returned)
    if hasattr(kind, "columns") and hasattr(kind, "shape"):  # a data frame
        return {name: returned[name] for name in returned.columns}
    if hasattr(kind, "iloc"):  # a Series
        has_names = not all(isinstance(name, numbers.Number) for name in returned.index)
        return dict(returned.items()) if has_names else None
    if isinstance(returned, np.ndarray | np.void):
        return {name: returned[name] for name in returned.dtype.names or ()} or None
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    elif isinstance(returned, SimpleNamespace):
        names = list(vars(returned))
    elif isinstance(returned, tuple) and hasattr(kind, "_fields"):
        names = list(kind._fields)
    else:
        return None
    names += [name for name in wanted if hasattr(kind, name)]
    return {name: getattr(returned, name, None) for name in names}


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
    if hasattr(type(value), "iloc"):
        return f"a {type(value).__name__} with {len(value):,} rows"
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
