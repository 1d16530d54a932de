"""The `rng` of batched simulators and of solvers."""

import math
import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from simopt._core.arrays import Array, is_device_array
from simopt._core.backend import Backend
from simopt._streams.portable import PortableDraws

Size: TypeAlias = int | Sequence[int] | None


def draws_for(backend: Backend, key: int) -> PortableDraws:
    if backend.is_host:
        from simopt._streams.host import HostDraws

        return HostDraws(backend, key)
    if backend.is_cuda:
        from simopt._streams.cuda import CudaDraws

        return CudaDraws(backend, key)
    if backend.is_jax:
        from simopt._streams.on_jax import JaxDraws

        return JaxDraws(backend, key)
    return PortableDraws(backend, key)


class BatchRng:
    """NumPy's sampling methods, with one stream for each of `B` rows.

    A draw has shape ``(B, *size)``, and parameters broadcast against that shape. Without `size`
    it has shape ``(B,)``, or that of its parameters.
    """

    def __init__(self, draws: PortableDraws, ids: Array) -> None:
        self._draws = draws
        self._backend = draws.backend
        self._ids = ids
        self._position = 0
        self._widest = 1

    def random(self, size: Size = None) -> Array:
        return self._standard(self._draws.uniforms, self._shape(size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Array:
        low, high = self._real(low), self._real(high)
        drawn = self._standard(self._draws.uniforms, self._shape(size, low, high))
        return _shifted(low, _scaled(high - low, drawn))

    def standard_normal(self, size: Size = None) -> Array:
        return self._standard(self._draws.normals, self._shape(size))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Array:
        loc, scale = self._real(loc), self._nonnegative("scale", scale)
        drawn = self._standard(self._draws.normals, self._shape(size, loc, scale))
        return _shifted(loc, _scaled(scale, drawn))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Size = None) -> Array:
        return self._backend.xp.exp(self.normal(mean, self._nonnegative("sigma", sigma), size))

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Array:
        scale = self._nonnegative("scale", scale)
        return _scaled(scale, self._standard(self._draws.exponentials, self._shape(size, scale)))

    def triangular(self, left: Any, mode: Any, right: Any, size: Size = None) -> Array:
        xp = self._backend.xp
        left, mode, right = self._real(left), self._real(mode), self._real(right)
        rise = self._nonnegative("mode - left", mode - left)
        fall = self._nonnegative("right - mode", right - mode)
        u = self._standard(self._draws.uniforms, self._shape(size, left, mode, right))
        span = right - left
        return xp.where(
            u * span <= rise,
            left + xp.sqrt(u * span * rise),
            right - xp.sqrt((1 - u) * span * fall),
        )

    def gamma(self, shape: Any, scale: Any = 1.0, size: Size = None) -> Array:
        shape, scale = self._nonnegative("shape", shape), self._nonnegative("scale", scale)
        return scale * self._shaped(self._draws.gammas, shape, self._shape(size, shape, scale))

    def poisson(self, lam: Any = 1.0, size: Size = None) -> Array:
        lam = self._nonnegative("lam", lam)
        return self._shaped(self._draws.poissons, lam, self._shape(size, lam))

    def integers(
        self, low: Any, high: Any = None, size: Size = None, *, endpoint: bool = False
    ) -> Array:
        low, high = (0, low) if high is None else (low, high)
        low, high = self._whole(low), self._whole(high)
        span = high - low + int(endpoint)
        if span <= 0 if type(span) is int else self._backend.is_host and np.any(span <= 0):
            raise ValueError("rng.integers needs low < high")
        return low + self._shaped(self._draws.integers, span, self._shape(size, span))

    def _standard(self, draw: Any, shape: tuple[int, ...]) -> Array:
        count = math.prod(shape[1:])
        return self._backend.xp.reshape(draw(self._ids, self._advance(count), count), shape)

    def _shaped(self, draw: Any, parameter: Any, shape: tuple[int, ...]) -> Array:
        backend, xp, count = self._backend, self._backend.xp, math.prod(shape[1:])
        if type(parameter) in (int, float):
            dtype = xp.int64 if type(parameter) is int else backend.dtype
            flat = xp.full((shape[0], count), parameter, dtype=dtype, device=backend.device)
        else:
            flat = xp.reshape(xp.broadcast_to(parameter, shape), (shape[0], count))
        return xp.reshape(draw(self._ids, self._advance(count), flat), shape)

    def _advance(self, count: int) -> int:
        self._widest = max(self._widest, count)
        self._position += count
        return self._position - count

    def _real(self, value: Any) -> Any:
        if isinstance(value, int | float | np.generic):
            return float(value)
        return self._backend.cast(value) if is_device_array(value) else self._backend.reals(value)

    def _whole(self, value: Any) -> Any:
        if isinstance(value, int | float | np.generic):
            return int(value)
        xp = self._backend.xp
        return (
            xp.astype(value, xp.int64) if is_device_array(value) else self._backend.indices(value)
        )

    def _nonnegative(self, name: str, value: Any) -> Any:
        value = self._real(value)
        # An array on a device goes unchecked: looking would wait for the device.
        if value < 0 if type(value) is float else self._backend.is_host and np.any(value < 0):
            raise ValueError(f"rng needs {name} >= 0")
        return value

    def _shape(self, size: Size, *parameters: Any) -> tuple[int, ...]:
        rows = self._ids.shape[0]
        given = [tuple(p.shape) for p in parameters if getattr(p, "ndim", 0)]
        if size is None:
            shape = (rows, *np.broadcast_shapes(*given)[1:]) if given else (rows,)
        else:
            lengths = size if isinstance(size, Sequence) else (size,)
            shape = (rows, *map(operator.index, lengths))
        for own in given:
            pairs = zip(reversed(own), reversed(shape), strict=False)
            if len(own) > len(shape) or any(have not in (1, want) for have, want in pairs):
                raise ValueError(
                    f"a parameter of shape {own} does not broadcast to draws of shape {shape}. "
                    "The first axis is the batch: size leaves it out, and with size a "
                    "parameter that differs by row needs shape (B, 1), as in rate[:, None]"
                )
        return shape


def _scaled(scale: Any, drawn: Array) -> Array:
    return drawn if type(scale) is float and scale == 1 else scale * drawn


def _shifted(shift: Any, drawn: Array) -> Array:
    return drawn if type(shift) is float and shift == 0 else shift + drawn
