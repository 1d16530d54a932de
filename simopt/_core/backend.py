"""Where arrays live: a namespace, a device and a floating type."""

import importlib
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simopt._core.array_type import ArrayType
from simopt._core.arrays import Array, HostArray, dtype_name, to_host
from simopt._core.errors import BackendError

_PRECISIONS = ("float64", "float32")
_OPTIONAL = {"torch": ("PyTorch", "array_api_compat.torch"), "jax": ("JAX", "jax.numpy")}


@dataclass(frozen=True)
class Backend:
    xp: Any = np
    device: Any = "cpu"
    precision: str = "float64"

    @property
    def dtype(self) -> Any:
        return getattr(self.xp, self.precision)

    @property
    def is_host(self) -> bool:
        """Whether reading a value is free, with no device to wait for."""
        return self.xp is np

    @property
    def is_cuda(self) -> bool:
        return _is_cupy(self.xp)

    @property
    def is_jax(self) -> bool:
        return bool(self.xp.__name__ == "jax.numpy")

    @cached_property
    def chunk_elements(self) -> int:
        """The size of the largest array that one piece of work should make."""
        if not self.is_cuda:
            return 2**20 if self.is_host else 2**21
        from simopt._core.cuda import elements_that_fit

        return elements_that_fit(self.device, np.dtype(self.precision).itemsize)

    @cached_property
    def traces(self) -> dict[Any, Any] | None:
        """What `fused` has traced, by keys that begin with the owner; None if it never fuses."""
        return {} if self.is_cuda or self.is_jax else None

    def forget_traces(self, *kept_owners: Any) -> None:
        """They hold memory on the device, and count towards a limit."""
        traces = self.traces or {}
        for key in [key for key in traces if key[0] not in kept_owners]:
            del traces[key]

    def activated(self) -> AbstractContextManager[Any]:
        """CuPy works on the current device, whichever one its operands are on."""
        return self.device if self.is_cuda else nullcontext()

    def wait(self) -> None:
        """Until the device has done all that is queued."""
        if self.is_jax:  # which keeps no order between arrays that don't depend on one another
            jax = importlib.import_module("jax")
            jax.block_until_ready(jax.live_arrays())
        else:
            to_host(self.full((1,), 0.0))

    def fetch(self, arrays: Sequence[Array]) -> list[HostArray]:
        """Copy arrays of one dtype to the host, waiting for the device only once."""
        if self.is_host or self.is_jax:  # JAX would compile the joining, for each new set of shapes
            return list(map(to_host, arrays))
        flat = to_host(self.xp.concat([self.xp.reshape(array, (-1,)) for array in arrays]))
        parts = np.split(flat, np.cumsum([math.prod(array.shape) for array in arrays])[:-1])
        return [part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True)]

    @cached_property
    def epsilon(self) -> float:
        return float(np.finfo(self.precision).eps)

    @cached_property
    def tiny(self) -> float:
        return float(np.finfo(self.precision).tiny)

    def reals(self, values: Any) -> Array:
        """Copy host numbers to the device."""
        return self.xp.asarray(np.array(values, dtype=self.precision), device=self.device)

    def flags(self, values: Any) -> Array:
        return self.xp.asarray(np.array(values, dtype=bool), device=self.device)

    def indices(self, values: Any) -> Array:
        return self.xp.asarray(np.array(values, dtype=np.int64), device=self.device)

    def arange(self, start: int, stop: int) -> Array:
        return self.xp.arange(start, stop, dtype=self.xp.int64, device=self.device)

    def full(self, shape: tuple[int, ...], value: float) -> Array:
        return self.xp.full(shape, value, dtype=self.dtype, device=self.device)

    def cast(self, array: Array) -> Array:
        if type(array) is np.ndarray and self.xp is np:  # the function costs ten times the method
            return array.astype(self.precision, copy=False)
        return self.xp.astype(array, self.dtype, copy=False)

    def clip(self, array: Array, low: Array | float, high: Array | float) -> Array:
        # array-api-compat's clip masks, which makes CuPy wait for the device.
        return self.xp.minimum(self.xp.maximum(array, low), high)

    def ratio(self, numerator: Array, size: Array) -> Array:
        """`numerator / size`, with zero where the nonnegative `size` is zero."""
        return numerator / self.xp.where(size > self.tiny, size, np.inf)

    def norm(self, vectors: Array) -> Array:
        """Along the last axis, which it keeps, and with no square out of range."""
        unit = self.xp.max(self.xp.abs(vectors), axis=-1, keepdims=True)
        return unit * self.xp.linalg.vector_norm(self.ratio(vectors, unit), axis=-1, keepdims=True)


def _is_cupy(xp: Any) -> bool:
    return bool(xp.__name__ == "array_api_compat.cupy")


def choose_backend(backend: Any, device: Any, dtype: Any, x0: ArrayType | None) -> Backend:
    """Resolve the three keywords, with the type of the start filling in those left out."""
    x0 = x0 or ArrayType()
    xp = _inherited(x0, device) if backend is None else _namespace(backend)
    if xp is np:
        if device not in (None, "cpu"):
            raise ValueError(f"the NumPy backend has only the device 'cpu', not {device!r}")
        return Backend(np, "cpu", _precision(_PRECISIONS, dtype, x0))
    if device is None and x0.library == xp.__name__:
        device = x0.device
    if _is_cupy(xp):
        from simopt._core.cuda import check_compiler, find_device

        device = find_device(device)
        check_compiler(device.id)
        return Backend(xp, device, _precision(_PRECISIONS, dtype, x0))
    if xp.__name__ == "jax.numpy" and isinstance(device, int | str):
        device = _jax_device(str(device))
    device = xp.empty(0, device=device).device
    available = xp.__array_namespace_info__().dtypes(device=device)
    if "int64" not in available:
        advice = ': first call jax.config.update("jax_enable_x64", True), or set JAX_ENABLE_X64=1'
        advice *= xp.__name__ == "jax.numpy"
        raise ValueError(f"device {device} has no int64, which the random streams need{advice}")
    offered = tuple(name for name in _PRECISIONS if name in available)
    return Backend(xp, device, _precision(offered, dtype, x0))


def _jax_device(name: str) -> Any:
    """From a number, a platform such as "cpu", or both, as in "cuda:1"."""
    import jax

    platform, _, number = f":{name}".rpartition(":") if name.isdecimal() else name.partition(":")
    try:
        return jax.devices(platform or None)[int(number or 0)]
    except (RuntimeError, IndexError, ValueError):
        raise ValueError(f"JAX has no device {name!r}, but it has {jax.devices()}") from None


def _inherited(x0: ArrayType, device: Any) -> Any:
    """The start's library, unless that is JAX without the 64-bit types that the streams need."""
    xp = importlib.import_module(x0.library or "numpy")
    if x0.library == "jax.numpy" and device is None:
        return xp if "int64" in xp.__array_namespace_info__().dtypes() else np
    return xp


def _namespace(backend: Any) -> Any:
    if backend is np or backend == "numpy":
        return np
    from array_api_compat import array_namespace, is_numpy_namespace

    backend = "jax" if getattr(backend, "__name__", None) == "jax" else backend
    if getattr(backend, "__name__", backend) in ("cupy", "array_api_compat.cupy"):
        from simopt._core.cuda import require_cupy

        require_cupy()
        return importlib.import_module("array_api_compat.cupy")
    if isinstance(backend, str) and backend in _OPTIONAL:
        title, module = _OPTIONAL[backend]
        try:
            return importlib.import_module(module)
        except ImportError as error:
            raise BackendError(f"backend {backend!r} needs {title} ({error})") from error
    if not hasattr(backend, "asarray"):
        raise ValueError(
            "backend must be 'numpy', 'cupy', 'torch', 'jax' or an array namespace, "
            f"not {backend!r}"
        )
    return np if is_numpy_namespace(backend) else array_namespace(backend.asarray(0))


def _precision(offered: tuple[str, ...], dtype: Any, x0: ArrayType) -> str:
    if dtype is None:
        return x0.dtype if x0.dtype in offered else offered[0]
    if dtype_name(dtype) not in offered:
        raise ValueError(f"dtype must be {' or '.join(offered)} on this device, not {dtype!r}")
    return dtype_name(dtype)
