"""Reading what a simulator returned."""

import dataclasses
import decimal
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from simopt._core.arrays import Array, HostArray, detached, is_device_array, namespace, to_host
from simopt._core.backend import Backend
from simopt._core.errors import Outcome, ReplicationFailed, SimulatorError
from simopt._core.formatting import listed
from simopt._core.layout import Shape

UNNAMED = ""
MOST_NUMBERS = 100_000  # in one array of one replication
TOO_LARGE = f"has more than the limit of {MOST_NUMBERS:,} numbers"
A_NUMBER = "a number"
_MOST_LISTED = 40
_MOST_AXES = 32


@dataclasses.dataclass(frozen=True)
class Needed:
    """The outputs that must be finite for a replication to count: `names`, or without any, by
    `otherwise`: the only number that there may be, all the numbers, any one of them, or the one
    vector of a compositional oracle.

    Attributes:
        arrays: Those that may be arrays.
        guessed: Those that a function seems to read, if that can't be told for sure. Once one of
            them is an array, they are in use in place of all the numbers.
    """

    names: tuple[str, ...] = ()
    otherwise: Literal["only", "all", "any", "vector"] = "only"
    arrays: tuple[str, ...] = ()
    guessed: tuple[str, ...] = ()

    @classmethod
    def of_all(cls, each: Sequence["Needed"]) -> "Needed":
        """What several objectives need between them."""
        names = tuple(dict.fromkeys(name for own in each for name in own.names))
        guessed = tuple(dict.fromkeys(name for own in each for name in own.guessed))
        numbers = {name for own in each for name in own.asked if name not in own.arrays}
        arrays = tuple(name for name in dict.fromkeys(names + guessed) if name not in numbers)
        return cls(names, each[0].otherwise, arrays, guessed)

    @property
    def is_any(self) -> bool:
        return not self.names and self.otherwise == "any"

    @property
    def is_vector(self) -> bool:
        return self.otherwise == "vector"

    @property
    def asked(self) -> tuple[str, ...]:
        return self.names + self.guessed

    def in_use(self, shapes: Mapping[str, Shape]) -> Sequence[str]:
        """Which of these outputs decide whether a replication worked."""
        if any(map(shapes.get, self.guessed)):
            return [*dict.fromkeys([*self.names, *(n for n in self.guessed if n in shapes)])]
        return self.names or [name for name, shape in shapes.items() if not shape] or [*shapes]

    def check(self, given: Collection[str], arrays: Collection[str] = ()) -> None:
        """Refuse outputs of these names, of which some are `arrays`, if they won't do."""
        numbers = [name for name in given if name not in arrays] if arrays else given
        if arrays and not numbers and not self.names and self.otherwise in ("only", "all"):
            if not self.guessed or UNNAMED in given:
                raise not_a_number(next(iter(arrays)), "an array")
            Needed(() if set(self.guessed) & set(given) else self.guessed, "all").check(given)
        is_missing = not all(name in given for name in self.names)
        is_unclear = not self.names and self.otherwise == "only" and len(numbers) > 1
        if given and not is_missing and not is_unclear:
            return
        shown = listed(list(map(repr, numbers if is_unclear else given)), _MOST_LISTED, ", ")
        shown = "one unnamed number" if UNNAMED in given else shown or "an empty dict"
        for name in self.names:
            if name not in given:
                raise SimulatorError(f"there is no output {name!r}: the simulator returned {shown}")
        raise SimulatorError(f"the simulator returned {shown}; name one as the objective")

    def unless_failed(self, outputs: dict[str, Any]) -> Outcome:
        """One replication's outputs, or its failure if those in use aren't finite."""
        used = outputs
        if np.ndarray in map(type, outputs.values()):
            names = self.in_use(shapes_of(outputs))
            used = {name: self._telling_entry(outputs[name]) for name in names}
        if self.is_any and any(map(math.isfinite, used.values())):
            return outputs
        for name in self.names if self.names and used is outputs else used:
            if not math.isfinite(used[name]):
                place = " in an array" if np.ndim(outputs[name]) else ""
                return ReplicationFailed(
                    f"returned {used[name]}{place}" + (f" as {name!r}" if name else "")
                )
        return outputs

    def _telling_entry(self, value: Any) -> float:
        """One that isn't finite, if any; or where any will do, one that is."""
        entries = np.ravel(value)
        return float(entries[np.argmax(np.isfinite(entries) == self.is_any)]) if entries.size else 0


def shapes_of(outputs: Mapping[str, Any], axes: int = 0) -> dict[str, Shape]:
    """Each output's own shape, after so many leading `axes`."""
    return {name: tuple(getattr(value, "shape", ()))[axes:] for name, value in outputs.items()}


def not_a_number(name: str, found: str) -> SimulatorError:
    """The error for an array where only a number will do."""
    key = name or "name"
    return SimulatorError(
        f"the simulator must return a number, but returned {found}{f' as {name!r}' if name else ''}"
        f". Return a number that sums it up, such as its mean, or {'' if name else 'name it and '}"
        f"reduce its means in the objective, as in Composition(lambda m: m[{key!r}].max())"
    )


def first_finite(columns: Iterable[Array]) -> Array:
    found, *others = columns
    for column in others:
        found = namespace(found).where(namespace(found).isfinite(found), found, column)
    return found


def read_outputs(
    returned: Any,
    needed: Needed,
    read: Callable[[Any], Any],
    expected: str,
    read_array: Callable[[Any, str], Any] = lambda value, name: None,
) -> dict[str, Any]:
    """Name each output. `read` converts one, or gives None when it isn't `expected`; and then
    `read_array` does the same for an array of that name.

    A record may hold other things, such as labels, so long as they aren't needed. An array that
    can't be read, or isn't worth it, has a stand-in with no entries, which `Shapes` takes out.
    """
    if needed.is_vector:
        return {UNNAMED: _read_vector(returned, read, read_array)}
    given = _by_name(returned, needed.names)
    may_be_one = given is None or not (needed.names or isinstance(returned, Mapping))
    if may_be_one and (value := read(returned)) is not None:
        needed.check([UNNAMED])
        return {UNNAMED: value}
    if given is None:
        if any(needed.asked):
            expected = f"outputs by name, such as a dict with {needed.asked[0]!r}"
        elif (value := read_array(returned, UNNAMED)) is not None:
            if needed.is_any or needed.arrays:
                return {UNNAMED: value}
            if math.prod(value.shape) and expected == A_NUMBER:
                raise not_a_number(UNNAMED, describe(returned))
        raise SimulatorError(
            f"the simulator must return {expected}, but returned {describe(returned)}"
        )
    given = {str(name): value for name, value in given.items()}
    outputs = {name: value for name in given if (value := read(given[name])) is not None}
    arrays = {}
    for name in given if len(outputs) < len(given) else ():
        if name not in outputs and (value := read_array(given[name], name)) is not None:
            arrays[name] = value
            if name in needed.asked:
                _check_array_in_use(name, given[name], value, needed)
    outputs |= arrays
    for name in needed.names or (() if outputs else given):
        if name in given and name not in outputs:
            raise SimulatorError(
                f"the simulator must return {expected}, but returned {describe(given[name])} "
                f"as {name!r}"
            )
    needed.check(outputs or given, arrays)
    return outputs


def _check_array_in_use(name: str, given: Any, array: Array, needed: Needed) -> None:
    if name not in needed.arrays:
        raise not_a_number(name, describe(given))
    if tuple(array.shape[-2:-1]) == (0,):  # a stand-in, whose last axis is the array's size
        fault = TOO_LARGE if array.shape[-1] > MOST_NUMBERS else "is no array of one shape"
        raise SimulatorError(f"the output {name!r} {fault}: it is {describe(given)}")


def _read_vector(returned: Any, read: Callable[[Any], Any], read_array: Any) -> Array:
    if (number := read(returned)) is not None:
        return np.array([number]) if isinstance(number, float) else number[:, None]
    if (vector := read_array(returned, UNNAMED)) is None:
        raise SimulatorError(f"inner must return a vector, but returned {describe(returned)}")
    return vector


def read_replication(
    returned: Any, needed: Needed, wants: Callable[[str, Needed], bool] | None = None
) -> dict[str, Any]:
    """One replication's outputs, as floats and NumPy arrays. `wants` is that of `Shapes`."""

    def read_array(value: Any, name: str) -> HostArray | None:
        if not (shape := _apparent_shape(value)):
            return None
        size, is_wanted = math.prod(shape), wants is None or wants(name, needed)
        if needed.is_vector:
            return _on_host(value, float) if len(shape) == 1 else None
        array = _on_host(value, float) if is_wanted and size <= MOST_NUMBERS else None
        return np.empty((0, size)) if array is None else array

    return read_outputs(returned, needed, read_number, A_NUMBER, read_array)


def read_batch(
    returned: Any,
    rows: int,
    needed: Needed,
    backend: Backend,
    wants: Callable[[str, Needed], bool],
    on_length: Callable[[int], None] | None = None,
) -> dict[str, Array]:
    """Each output as a copy on the backend, `(rows, *shape)`. One that is there already never
    visits the host. `on_length` is told of an array that has another number of rows.
    """
    xp = backend.xp

    def copied(value: Any) -> Array | None:
        if is_device_array(value) and namespace(value) is xp and value.device == backend.device:
            return xp.astype(detached(value), backend.dtype, copy=True)
        array = _on_host(value, backend.precision)
        return array if array is None or xp is np else xp.asarray(array, device=backend.device)

    def read(value: Any) -> Array | None:
        shape = _apparent_shape(value)
        if shape and shape[0] != rows and on_length and _on_host(value, float) is not None:
            on_length(shape[0])
        column = copied(value) if shape in ((rows,), (rows, 1)) else None
        return column if column is None or column.ndim == 1 else column[:, 0]

    def read_array(value: Any, name: str) -> Array | None:
        if len(shape := _apparent_shape(value)) < 2:
            return None
        size, is_wanted = math.prod(shape[1:]), shape[0] == rows and wants(name, needed)
        if needed.is_vector:
            return copied(value) if is_wanted and len(shape) == 2 else None
        array = copied(value) if is_wanted and size <= MOST_NUMBERS else None
        return backend.full((rows, 0, size), 0.0) if array is None else array

    expected = f"an array of shape ({rows},), one number for each {'id' if on_length else 'row'}"
    return read_outputs(returned, needed, read, expected, read_array)


def _apparent_shape(value: Any) -> Shape:
    """The shape of what looks like an array of real numbers, judged by its first entry, or ()."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return tuple(value.shape)
    shape: Shape = ()
    while isinstance(value, Sequence) and not isinstance(value, str | bytes):
        shape = (*shape, len(value))
        if not value or len(shape) > _MOST_AXES:
            return shape
        value = value[0]
    if is_device_array(value):
        is_real = not namespace(value).isdtype(value.dtype, "complex floating")
    elif isinstance(getattr(value, "shape", None), tuple):
        kind = getattr(getattr(value, "dtype", None), "kind", "f")
        if kind == "O" and math.prod(value.shape):  # which may hold anything, such as labels
            first = next(iter(np.ravel(value)), "")
            return (*shape, *value.shape) if _entry(first) is not None else ()
        is_real = kind in "biuf"
    else:
        return shape if shape and _entry(value) is not None else ()
    return (*shape, *value.shape) if is_real else ()


def _entry(value: Any) -> float | None:
    return math.nan if value is None else read_number(value)  # JSON has null for NaN


def _on_host(value: Any, dtype: Any) -> HostArray | None:
    """A copy in NumPy, with NaN for what is masked or missing; None if it is no such array."""
    if type(value) is np.ndarray and value.dtype == dtype:
        return value.copy()
    try:
        if isinstance(value, list | tuple) and value and getattr(value[0], "shape", ()):
            value = np.ma.stack(list(map(to_host, value)))
        array = np.asanyarray(to_host(value))
        if array.dtype.kind == "O":
            array = np.array(list(map(_entry, array.flat))).reshape(array.shape)
    except (ValueError, TypeError, RuntimeError):  # a ragged list, or one of device scalars
        return None
    if array.dtype.kind not in "biuf":
        return None
    with np.errstate(over="ignore"):  # too large for float32 is infinity, a failure
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(dtype), math.nan)
        return np.array(array, dtype, order="C")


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
    if type(value) is float:
        return value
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
