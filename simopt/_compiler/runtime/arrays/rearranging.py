"""NumPy's functions that tell an array's shape, change it, join arrays or move their items."""

from typing import Any

import numpy as np

from simopt._compiler.runtime.arrays.array import MANY, TOO_MANY_AXES, Array, Table, operand
from simopt._compiler.runtime.arrays.creation import array, as_array, concatenate, zeros
from simopt._compiler.runtime.primitives import halt, leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import replaces


@replaces(np.shape)
def shape(a: Any) -> Any:
    if a is None or isinstance(a, (int, float, str)):
        return ()
    return a.shape if hasattr(a, "shape") else as_array(a).shape


@replaces(np.ndim)
def ndim(a: Any) -> int:
    return len(shape(a))


@replaces(np.size)
def size(a: Any, axis: Any = None) -> Any:
    if axis is not None:
        return shape(a)[axis]
    count = 1
    for length in shape(a):
        count *= length
    return count


@replaces(np.isscalar)
def isscalar(element: Any) -> bool:
    return isinstance(element, (int, float, str))


@replaces(np.atleast_1d)
def atleast_1d(a: Any, /) -> Any:
    return as_array(a)


@replaces(np.atleast_2d)
def atleast_2d(a: Any, /) -> Any:
    a = as_array(a)
    return a if isinstance(a, Table) else a[None]


@replaces(np.ravel)
def ravel(a: Any) -> Any:
    """A view only if the items lie side by side."""
    line = as_array(a)._flat()
    return line if line._stride == 1 or len(line) < 2 else line.copy()


@replaces(np.reshape)
def reshape(a: Any, /, shape: Any) -> Any:
    return as_array(a).reshape(shape)


@replaces(np.transpose)
def transpose(a: Any) -> Any:
    return operand(a).T


def is_across(a: Any, axis: Any) -> bool:
    """Whether the axis is the second of two."""
    if not -a.ndim <= axis < a.ndim:
        leave_to_python()  # which raises NumPy's own error
    return isinstance(a, Table) and bool(axis & 1)


def by_rows(a: Any) -> Any:
    """NumPy's result would keep the order of a table by columns, which decides its sums' digits."""
    a = as_array(a)
    if a._is_by_columns():
        leave_to_python()
    return a


def _subject(a: Any, axis: Any) -> Any:
    """The array with the axis first, or without an axis all its items."""
    if axis is None:
        return as_array(a)._flat()
    a = by_rows(a)
    return a.T if is_across(a, axis) else a


def _taken(subject: Any, positions: Any, axis: Any) -> Any:
    found = subject[np.asarray(positions, int)]
    return found.T.copy() if isinstance(subject, Table) and axis & 1 else found


@replaces(np.take)
def take(a: Any, indices: Any, axis: Any = None) -> Any:
    subject = _subject(a, axis)
    if not isinstance(indices, MANY):
        return subject[indices].copy() if isinstance(subject, Table) else subject[indices]
    if isinstance(indices, Array) and isinstance(indices._unit, float):
        raise TypeError("the indices must be whole numbers")
    return _taken(subject, indices, axis)


@replaces(np.delete)
def delete(arr: Any, obj: Any, axis: Any = None) -> Any:
    subject = _subject(arr, axis)
    is_kept = np.ones(len(subject), bool)
    is_kept[list(obj) if isinstance(obj, tuple) else obj] = False
    if isinstance(subject, Table) and isinstance(obj, MANY) and axis & 1 and len(obj) != 1:
        return subject[is_kept].T  # which NumPy stores by columns
    return _taken(subject, np.flatnonzero(is_kept), axis)


@replaces(np.insert)
def insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    subject = _subject(arr, axis)
    if isinstance(subject, Table) or not isinstance(obj, int):
        refuse("a kernel's np.insert takes one position in one dimension; use np.concatenate")
    if not -len(subject) <= obj <= len(subject):
        raise IndexError("index out of range")
    if subject._unit is None or ndim(values) > 1:  # texts may be cut short
        leave_to_python()
    count, at = size(values), obj + len(subject) if obj < 0 else obj
    made = zeros(len(subject) + count, subject.dtype)
    made[:at], made[at : at + count], made[at + count :] = subject[:at], values, subject[at:]
    return made


@replaces(np.repeat)
def repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    subject, counts, positions = _subject(a, axis), as_array(repeats), []
    if isinstance(counts, Table) or not isinstance(counts._unit, int):
        leave_to_python()
    if len(counts) not in (1, len(subject)) or np.any(counts < 0):
        raise ValueError("there must be a count for each item, and none may be negative")
    for at in range(len(subject)):
        for _ in range(counts[at % len(counts)]):
            positions.append(at)
    return _taken(subject, positions, axis)


@replaces(np.tile)
def tile(A: Any, reps: Any) -> Any:
    a = by_rows(A)
    if not isinstance(reps, MANY):
        return _tiled(a, reps, -1)
    if len(reps) == 1:
        return _tiled(a, reps[0], -1)
    if len(reps) != 2:
        halt(TOO_MANY_AXES)
    return _tiled(_tiled(atleast_2d(a), reps[1], 1), reps[0], 0)


def _tiled(a: Any, count: Any, axis: int) -> Any:
    if count < 0:
        raise ValueError("negative dimensions are not allowed")
    subject = _subject(a, axis)
    return _taken(subject, list(range(len(subject))) * count, axis)


@replaces(np.roll)
def roll(a: Any, shift: Any, axis: Any = None) -> Any:
    if isinstance(shift, MANY):
        refuse("a kernel's np.roll takes one shift; call it for each axis")
    a = operand(a)
    subject = _subject(a, axis)
    count = len(subject)
    rolled = _taken(subject, [(at - int(shift)) % count for at in range(count)], axis)
    return rolled.reshape(a.shape) if axis is None and isinstance(a, Table) else rolled


@replaces(np.flip)
def flip(m: Any, axis: Any = None) -> Any:
    m = operand(m)
    if axis is None:
        return m[::-1, ::-1] if isinstance(m, Table) else m[::-1]
    return m.T[::-1].T if is_across(m, axis) else m[::-1]


@replaces(np.concatenate)
def joined(arrays: Any, /, axis: Any = 0) -> Any:
    if axis is None:
        return concatenate([as_array(part)._flat() for part in arrays])
    if axis == 0:
        return concatenate(arrays)
    parts = [by_rows(part) for part in arrays]
    if parts and is_across(parts[0], axis):
        return concatenate([part.T for part in parts]).T.copy()
    return concatenate(parts)


@replaces(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    if axis is None:
        return concatenate((as_array(arr)._flat(), as_array(values)._flat()))
    return joined((operand(arr), operand(values)), axis)


@replaces(np.vstack)
def vstack(tup: Any) -> Any:
    return concatenate([atleast_2d(by_rows(part)) for part in tup])


@replaces(np.hstack)
def hstack(tup: Any) -> Any:
    return joined(tup, -1)


@replaces(np.column_stack)
def column_stack(tup: Any) -> Any:
    parts = [by_rows(part) for part in tup]
    return concatenate([atleast_2d(part.T) for part in parts]).T.copy()


@replaces(np.stack)
def stack(arrays: Any, axis: int = 0) -> Any:
    for part in arrays:
        if not isinstance(part, MANY):
            refuse("a kernel's np.stack takes arrays; use np.array for numbers")
        if isinstance(operand(part), Table):
            halt(TOO_MANY_AXES)
    rows = vstack(arrays)
    return rows.T.copy() if is_across(rows, axis) else rows


@replaces(np.eye)
def eye(N: int, M: Any = None, k: int = 0, dtype: Any = float) -> Any:
    made = zeros((N, N if M is None else M), dtype)
    for row in range(max(-k, 0), min(N, made._columns - k)):
        made[row, row + k] = 1
    return made


@replaces(np.identity)
def identity(n: int, dtype: Any = None) -> Any:
    return eye(n, n, 0, dtype)


@replaces(np.outer)
def outer(a: Any, b: Any) -> Any:
    return as_array(a)._flat()[:, None] * as_array(b)._flat()[None]


@replaces(np.fromiter)
def fromiter(iter: Any, dtype: Any, count: int = -1) -> Any:
    items: list[Any] = []
    for item in iter if count else ():
        if isinstance(item, MANY):
            leave_to_python()
        items.append(item)
        if len(items) == count:
            break
    if len(items) < count:
        raise ValueError("the iterator is too short")
    return array(items, dtype)


@replaces(np.argwhere)
def argwhere(a: Any) -> Any:
    if not isinstance(a, MANY):
        leave_to_python()
    return concatenate([places[None] for places in np.nonzero(operand(a))]).T


for _method in (ravel, transpose, take, repeat):
    setattr(Array, _method.__name__, _method)
