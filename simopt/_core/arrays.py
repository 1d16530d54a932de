"""Arrays of any backend: their namespace, moving them to and from the host, and means with gaps."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any
HostArray: TypeAlias = NDArray[Any]

# The binary digits of each floating type, and the exponent below which it has fewer.
_DIGITS = {"float32": (24, -125), "float16": (11, -13), "bfloat16": (8, -125)}


def namespace(x: Array) -> Any:
    """As `array_namespace`, but NumPy itself for NumPy: its wrappers cost more than small calls."""
    if isinstance(x, np.ndarray):
        return np
    from array_api_compat import array_namespace

    return array_namespace(x)


def is_device_array(value: Any) -> bool:
    if value is None or isinstance(value, np.ndarray | np.generic | list | tuple | dict | float):
        return False
    from array_api_compat import is_array_api_obj

    return bool(is_array_api_obj(value))


def to_host(value: Any) -> Any:
    """Copy a device array to NumPy, waiting for its device. Other values pass through.

    NumPy has no bfloat16, so that comes as float32.
    """
    if not is_device_array(value):
        return value
    if type(value).__module__.partition(".")[0] == "cupy":
        return value.get()
    value = detached(value)
    if dtype_name(value.dtype) == "bfloat16":
        value = namespace(value).astype(value, namespace(value).float32)
    return np.from_dlpack(value, device="cpu", copy=True)


def detached(array: Array) -> Array:
    """A tensor of PyTorch's apart from its graph, and any other array as it is."""
    return array.detach() if hasattr(array, "detach") else array


def dtype_name(dtype: Any) -> str:
    """'float32', from any library's spelling of it."""
    if isinstance(dtype, type):
        return np.dtype(dtype).name
    return str(dtype).rpartition(".")[2]


def compact(values: HostArray) -> HostArray:
    """The one number behind a view that repeats it, and any other vector as it is."""
    return values[:1] if values.strides == (0,) else values


def rounded_inwards(low: HostArray, high: HostArray, dtype: str) -> tuple[HostArray, HostArray]:
    """The outermost numbers of `dtype` between these ends; where it has none, the ends."""
    if dtype not in _DIGITS:
        return low, high
    digits, least = _DIGITS[dtype]
    up, down = (np.ldexp(1.0, np.maximum(np.frexp(end)[1], least) - digits) for end in (low, high))
    inner_low, inner_high = np.ceil(low / up) * up, np.floor(high / down) * down
    is_empty = inner_low > inner_high
    return np.where(is_empty, low, inner_low), np.where(is_empty, low, inner_high)


def sign(x: Array) -> Array:
    """As `xp.sign`, which on CuPy masks, and so waits for the device."""
    xp = namespace(x)
    return np.sign(x) if xp is np else xp.where(x > 0, 1.0, xp.where(x < 0, -1.0, x))


def mean_of_known(values: Array, axis: int) -> Array:
    """The mean that leaves out NaN, keeping the axis; NaN if that is all there is."""
    xp = namespace(values)
    known = ~xp.isnan(values)
    count = xp.sum(xp.astype(known, values.dtype), axis=axis, keepdims=True)
    total = xp.sum(xp.where(known, values, 0.0), axis=axis, keepdims=True)
    return total / xp.where(count > 0, count, math.nan)


def blend(old: Array, new: Array, share: float) -> Array:
    """`old` moved by a share of the way to `new`; where one is NaN, the other."""
    xp = namespace(new)
    return xp.where(xp.isnan(new), old, xp.where(xp.isnan(old), new, old + share * (new - old)))


class Resident:
    """A host array, copied once to each device and floating type that it is asked for."""

    def __init__(self, values: Any) -> None:
        self.host: HostArray = np.asarray(values)
        self._copies: dict[tuple[str, str], Array] = {}

    def like(self, x: Array) -> Array:
        """On the device of `x`, and if floating, of its type."""
        if isinstance(x, np.ndarray) and (
            self.host.dtype.kind != "f" or self.host.dtype == x.dtype
        ):
            return self.host
        device = getattr(x, "device", None)  # an array that JAX is tracing has none
        place = (str(device), str(x.dtype))
        if place in self._copies:
            return self._copies[place]
        precision = "float32" if "float32" in place[1] else "float64"
        values = self.host.astype(precision if self.host.dtype.kind == "f" else self.host.dtype)
        copy = namespace(x).asarray(values, device=device)
        if device is not None and hasattr(copy, "device"):  # or it lasts only for that trace
            self._copies[place] = copy
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, (self.host,)
