"""Parameters: their names, bounds and kinds, and the start."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray, to_host

MAX_PARAMETERS = 10**7


@dataclass(frozen=True)
class Int:
    """Bounds of an integer parameter. Both ends are included; ``None`` leaves one open."""

    low: int | None = None
    high: int | None = None


@dataclass(frozen=True, eq=False)
class Space:
    """`names` is None when the simulator takes a vector. `start` has one row, or one a run."""

    names: tuple[str, ...] | None
    low: HostArray
    high: HostArray
    integer: HostArray
    start: HostArray

    @property
    def dim(self) -> int:
        return len(self.low)

    def label(self, index: int) -> str:
        return _label(self.names, index)

    def describe(self, point: HostArray) -> Any:
        """One point as users write it: a dict or a list, with integers as int."""
        values = [
            int(value) if whole else value
            for value, whole in zip(self.clip(point).tolist(), self.integer, strict=True)
        ]
        return values if self.names is None else dict(zip(self.names, values, strict=True))

    def clip(self, points: HostArray) -> HostArray:
        """Points as float64, undoing what float32 did to a fixed parameter."""
        return np.minimum(np.maximum(points, self.low), self.high)

    def scale(self) -> HostArray:
        """A typical distance for each parameter: its range, or else the size of its start."""
        size = np.abs(self.start)
        for bound in (self.low, self.high):
            size = np.maximum(size, np.where(np.isfinite(bound), np.abs(self.start - bound), 0))
        size = np.where(size > 0, size, 1.0)
        size = np.where(self.integer, np.maximum(size, 10), size)
        span = self.high - self.low
        return np.where(np.isfinite(span), span, size)

    def bounds_in(self, precision: str) -> tuple[HostArray, HostArray]:
        """The bounds, rounded inwards so that no rounding error lands outside."""
        largest = np.finfo(precision).max
        whole_limit = 2.0 ** (np.finfo(precision).nmant + 1)
        limit = np.where(self.integer, whole_limit, largest)
        for values in (self.low, self.high, *self.start):
            for index in np.flatnonzero(np.isfinite(values) & (np.abs(values) > limit)).tolist():
                raise ValueError(
                    f"{self.label(index)}: {values[index]:g} is too large for {precision}, "
                    f"which holds this parameter up to {limit[index]:g}"
                )
        low = np.where(self.integer, np.maximum(self.low, -limit), self.low).astype(precision)
        high = np.where(self.integer, np.minimum(self.high, limit), self.high).astype(precision)
        inner_low = np.where(low < self.low, np.nextafter(low, largest), low)
        inner_high = np.where(high > self.high, np.nextafter(high, -largest), high)
        empty = inner_low > inner_high
        return np.where(empty, low, inner_low), np.where(empty, low, inner_high)


def make_space(x0: Any, bounds: Any, runs: int | None = None) -> Space:
    """Check `x0` and `bounds` in any of their spellings, and join them."""
    x0 = to_host(x0)
    if x0 is None and bounds is None:
        raise ValueError("give x0, bounds or both, so that the parameters are known")
    named = bounds if isinstance(bounds, Mapping) else x0 if isinstance(x0, Mapping) else None
    names = None if named is None else _names(named)
    given = _given_start(x0, names, runs)
    entries = _bound_entries(bounds, None if given is None else given.shape[1])
    if not 1 <= len(entries) <= MAX_PARAMETERS:
        raise ValueError(f"there must be 1 to {MAX_PARAMETERS:,} parameters, not {len(entries):,}")
    if given is not None and given.shape[1] != len(entries):
        shorter = min(given.shape[1], len(entries))
        raise ValueError(
            f"x0 has {given.shape[1]} values but bounds has {len(entries)}: "
            f"{_label(names, shorter)} is in only one of them"
        )
    distinct = entries[:1] if all(entry is entries[0] for entry in entries) else entries
    parsed = [_parse_bound(_label(names, index), entry) for index, entry in enumerate(distinct)]
    low, high, integer = (
        np.repeat(column, len(entries) // len(distinct)) for column in zip(*parsed, strict=True)
    )
    start = _default_start(low, high, integer)[None]
    if given is not None:
        left_out = [isinstance(x0, Mapping) and name not in x0 for name in names or [""]]
        start = np.where(left_out, start, given)
    space = Space(names, low, high, integer, start)
    _check_start(space, single=getattr(x0, "dtype", None) == np.float32)
    return Space(names, low, high, integer, space.clip(start))


def point_space(x: Any) -> Space:
    """The space of one point, in which values given as int are integer parameters."""

    def kind(value: Any) -> Any:
        return Int() if isinstance(value, numbers.Integral) else None

    if isinstance(x, Mapping):
        return make_space(x, {name: kind(value) for name, value in x.items()})
    return make_space(x, [kind(value) for value in x] if isinstance(x, list | tuple) else None)


def _label(names: tuple[str, ...] | None, index: int) -> str:
    return f"parameter {names[index]!r}" if names and index < len(names) else f"x[{index}]"


def _names(named: Mapping[Any, Any]) -> tuple[str, ...]:
    for name in named:
        if not isinstance(name, str):
            raise ValueError(f"parameter names must be text, not {name!r}")
    return tuple(named)


def _given_start(x0: Any, names: tuple[str, ...] | None, runs: int | None) -> HostArray | None:
    if x0 is None:
        return None
    if isinstance(x0, Mapping) and names is not None:
        for name in x0:
            if name not in names:
                raise ValueError(f"x0 names {name!r}, but the parameters are {', '.join(names)}")
        columns = [_numbers(f"x0 for parameter {name!r}", x0.get(name, 0)) for name in names]
        start = np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.empty(0)
    else:
        start = _numbers("x0", x0)
    if start.ndim > 2 or (start.ndim == 2 and len(start) != runs):
        raise ValueError(
            f"x0 has shape {start.shape}; it must be a vector, or have one row for each of runs="
        )
    return np.atleast_2d(start)


def _numbers(what: str, values: Any) -> HostArray:
    try:
        return np.array(to_host(values), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold only numbers ({error})") from None


def _is_end(value: Any) -> bool:
    return value is None or isinstance(value, numbers.Real)


def _bound_entries(bounds: Any, dim: int | None) -> list[Any]:
    bounds = to_host(bounds)
    if isinstance(bounds, Mapping):
        return list(bounds.values())
    if bounds is None or isinstance(bounds, Int):
        return [bounds] * (1 if dim is None else dim)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        pairs = list(zip(bounds.lb, bounds.ub, strict=True))
        return pairs * (dim or 1) if len(pairs) == 1 else pairs
    if isinstance(bounds, str) or not np.iterable(bounds):
        raise ValueError(f"bounds must be a list or dict of (low, high) or Int, not {bounds!r}")
    entries = list(bounds)
    if len(entries) == 2 and all(map(_is_end, entries)) and entries != [None, None]:
        return [entries] * (dim or 1)
    return entries


def _parse_bound(label: str, entry: Any) -> tuple[float, float, bool]:
    integer = isinstance(entry, Int)
    ends: Any = (entry.low, entry.high) if integer else (None, None) if entry is None else entry
    ends = list(ends) if np.iterable(ends) else []
    if len(ends) != 2 or not all(map(_is_end, ends)):
        raise ValueError(f"{label}: bounds must be (low, high) or Int(low, high), not {entry!r}")
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"{label}: a bound is NaN; use None to leave a side open")
    if low > high:
        raise ValueError(f"{label}: low ({low:g}) is above high ({high:g})")
    if low == math.inf or high == -math.inf:
        raise ValueError(f"{label}: no finite value lies between {low:g} and {high:g}")
    if integer and not all(math.isinf(end) or end.is_integer() for end in (low, high)):
        raise ValueError(f"{label}: the ends of {entry!r} must be whole numbers")
    return low, high, integer


def _default_start(low: HostArray, high: HostArray, integer: HostArray) -> HostArray:
    """The middle of a range; well inside a single bound, where many models blow up; or zero."""
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    low, high = np.where(has_low, low, 0), np.where(has_high, high, 0)
    start = np.select(
        [has_low & has_high, has_low, has_high],
        [low / 2 + high / 2, low + np.maximum(abs(low), 1), high - np.maximum(abs(high), 1)],
    )
    return np.asarray(np.where(integer, np.floor(start), start))


def _check_start(space: Space, single: bool) -> None:
    start = space.start
    # A float32 start can miss a bound such as 0.1 only because float32 has no such number.
    slack = np.abs(start) * float(np.finfo(np.float32).eps) if single else 0.0
    faults = {
        "is not a finite number": ~np.isfinite(start),
        "is outside its bounds ({low:g}, {high:g})": (
            (start + slack < space.low) | (start - slack > space.high)
        ),
        "is not a whole number": space.integer & (start != np.round(start)),
    }
    for fault, found in faults.items():
        for row, index in np.argwhere(found):
            cause = fault.format(low=space.low[index], high=space.high[index])
            raise ValueError(f"{space.label(index)}: x0 = {float(start[row, index])} {cause}")
