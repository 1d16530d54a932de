"""The array API on traced arrays, as far as our steps use it."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._fusion.circuit import REAL_OPERATIONS, Circuit
from simopt._fusion.traced import Traced

Axes = int | tuple[int, ...] | None
_COMPARISONS = ("less", "less_equal", "equal", "not_equal")
_BYTES = {"bool": 1, "float32": 4, "float64": 8, "int64": 8}


class Tracer:
    """A namespace. A call with no traced argument is made at once, and its result is a constant.

    Any other adds gates, or raises if there are none for it.
    """

    def __init__(self, xp: Any, device: Any, gates: "Gates") -> None:
        self._xp, self._gates, self.device = xp, gates, device

    def __getattr__(self, name: str) -> Any:
        own = getattr(self._xp, name)
        if name == "linalg":
            return Tracer(own, self.device, self._gates)
        if not callable(own) or isinstance(own, type):
            return own

        def call(*arguments: Any, **options: Any) -> Any:
            given = arguments[0] if name in ("concat", "stack") else arguments
            if not any(isinstance(each, Traced) for each in given):
                return own(*arguments, **options)
            if name.endswith("_like"):
                like = self._xp.empty(given[0].shape, dtype=given[0].dtype)
                return own(like, *given[1:], **options)
            return getattr(self._gates, name)(*arguments, **options)

        return call


class Gates:
    """Reals are worked out in double precision, whatever their type."""

    def __init__(self, xp: Any, device: Any) -> None:
        self.circuit, self.tracer = Circuit(), Tracer(xp, device, self)
        self._constants: dict[int, Traced] = {}
        self._xp = xp

    def __getattr__(self, name: str) -> Callable[..., Traced]:
        if name not in REAL_OPERATIONS:
            raise AttributeError(f"a fused function can't use {name}")
        return functools.partial(self._elementwise, name)

    def load(self, word: int, like: Array) -> Traced:
        """The contiguous array whose address is in this word."""
        cells = self.circuit.add(
            f"load_{_BYTES[like.dtype.name]}", literals=(word, _places(like.shape))
        )
        return Traced(self.tracer, cells, like.dtype)

    def store(self, word: int, x: Traced) -> None:
        self.circuit.add(
            f"store_{_BYTES[x.dtype.name]}", x.cells, literals=(word, _places(x.shape))
        )

    def astype(self, x: Any, dtype: Any, copy: bool = True) -> Traced:
        is_whole = np.dtype(dtype).kind == "i"
        if isinstance(x, int | float):
            value = np.int64(x) if is_whole else np.float64(x)
            return Traced(self.tracer, self.circuit.constant(value), dtype)
        cells = (x := self._traced(x)).cells
        if np.dtype(dtype).kind == "b" != x.dtype.kind:
            return self.not_equal(x, 0)
        if is_whole != (x.dtype.kind == "i"):
            cells = self.circuit.add("to_whole" if is_whole else "to_real", cells)
        return Traced(self.tracer, cells, dtype)

    def _computed(self, cells: HostArray, dtype: Any) -> Traced:
        if np.dtype(dtype).kind == "i":  # a sample's id, for one, would lose digits as a real
            raise TypeError("a circuit can move integers, but has no arithmetic on them")
        return Traced(self.tracer, cells, dtype)

    def _traced(self, x: Array) -> Traced:
        if isinstance(x, Traced):
            return x
        if id(x) not in self._constants:
            self.circuit.kept += [x, whole := self._xp.ascontiguousarray(x)]
            self._constants[id(x)] = self.load(self.circuit.new_word(whole.data.ptr), x)
        return self._constants[id(x)]

    # Element by element

    def _elementwise(self, name: str, *operands: Any) -> Traced:
        cells = self.circuit.add(name, *(self.astype(x, float).cells for x in operands))
        return self._computed(cells, bool if name in _COMPARISONS else _common_type(operands))

    def where(self, condition: Any, x: Any, y: Any) -> Traced:
        dtype = _common_type([x, y])
        either = [self.astype(each, dtype).cells for each in (x, y)]
        cells = self.circuit.add("select", self._traced(condition).cells, *either)
        return Traced(self.tracer, cells, dtype)

    def pow(self, x: Any, exponent: Any) -> Traced:
        is_square = isinstance(exponent, int) and exponent == 2
        return self.multiply(x, x) if is_square else self._elementwise("pow", x, exponent)

    def isnan(self, x: Traced) -> Traced:
        return self.not_equal(x, x)

    def isinf(self, x: Traced) -> Traced:
        return self.equal(self.abs(x), math.inf)

    def isfinite(self, x: Traced) -> Traced:
        return self.less(self.abs(x), math.inf)

    def logical_not(self, x: Traced) -> Traced:
        return self.equal(*_truth_values(x), 0)

    def logical_and(self, x: Any, y: Any) -> Traced:
        return self.minimum(*_truth_values(x, y))

    def logical_or(self, x: Any, y: Any) -> Traced:
        return self.maximum(*_truth_values(x, y))

    # Arranging, which takes no gates unless an index is an array

    def reshape(self, x: Traced, shape: tuple[int, ...]) -> Traced:
        return x.viewed(x.cells.reshape(shape))

    def broadcast_to(self, x: Traced, shape: tuple[int, ...]) -> Traced:
        return x.viewed(np.broadcast_to(x.cells, shape))

    def tile(self, x: Traced, repetitions: tuple[int, ...]) -> Traced:
        return x.viewed(np.tile(x.cells, repetitions))

    def concat(self, arrays: Sequence[Any], axis: int = 0, join: Any = np.concat) -> Traced:
        dtype = _common_type(arrays)
        return Traced(self.tracer, join([self.astype(x, dtype).cells for x in arrays], axis), dtype)

    def stack(self, arrays: Sequence[Any], axis: int = 0) -> Traced:
        return self.concat(arrays, axis, np.stack)

    def take(self, x: Any, indices: Any, axis: int = 0) -> Traced:
        places = self._traced(indices).cells.reshape(-1, *[1] * (x.ndim - 1 - axis % x.ndim))
        return self.take_along_axis(x, Traced(self.tracer, places, np.int64), axis)

    def take_along_axis(self, x: Any, indices: Any, axis: int) -> Traced:
        in_order = self.circuit.add("copy", self._traced(x).cells)
        first, stride = np.take(in_order, [0], axis), math.prod(x.shape[axis % x.ndim + 1 :])
        places = self._traced(indices).cells
        cells = self.circuit.add("gather", first, places, literals=(stride,))
        return Traced(self.tracer, cells, x.dtype)

    # Along axes

    def _folded(self, name: str, x: Traced, axis: Axes = None, keepdims: bool = False) -> Traced:
        """In pairs, so that the depth grows only with the logarithm of the length."""
        axes = np.atleast_1d(np.arange(x.ndim) if axis is None else axis).tolist()
        cells = np.moveaxis(self.astype(x, float).cells, axes, range(len(axes)))
        cells = cells.reshape(-1, *cells.shape[len(axes) :])
        while half := len(cells) // 2:
            paired = self.circuit.add(name, cells[:half], cells[half : 2 * half])
            cells = np.concat([paired, cells[2 * half :]])
        dtype = _type_of_sum(x) if name == "add" else x.dtype
        return self._computed(np.expand_dims(cells[0], axes) if keepdims else cells[0], dtype)

    sum = functools.partialmethod(_folded, "add")
    max = any = functools.partialmethod(_folded, "maximum")
    min = all = functools.partialmethod(_folded, "minimum")

    def cumulative_sum(self, x: Traced, axis: int) -> Traced:
        """Each round adds what lies twice as far back (Hillis and Steele, 1986)."""
        cells = np.moveaxis(self.astype(x, float).cells, axis, 0).copy()
        for back in (1 << power for power in range((len(cells) - 1).bit_length())):
            cells[back:] = self.circuit.add("add", cells[back:], cells[:-back])
        return self._computed(np.moveaxis(cells, 0, axis), _type_of_sum(x))

    def mean(self, x: Traced, axis: Axes = None, keepdims: bool = False) -> Traced:
        total = self.sum(x, axis, keepdims)
        return self.divide(total, x.cells.size // total.cells.size)

    def std(self, x: Traced, axis: int, correction: int = 0) -> Traced:
        length = self.vector_norm(x - self.mean(x, axis, keepdims=True), axis)
        return self.divide(length, math.sqrt(x.shape[axis] - correction))

    def vector_norm(self, x: Traced, axis: Axes = None, keepdims: bool = False) -> Traced:
        return self.sqrt(self._folded("add", x * x, axis, keepdims))

    def matmul(self, x: Any, y: Any) -> Traced:
        return self._folded(
            "add", self._traced(x)[..., None] * self._traced(y)[..., None, :, :], -2
        )

    def argmin(self, x: Traced, axis: int = -1, keepdims: bool = False) -> Traced:
        places = self._xp.arange(1.0 * x.shape[axis]).reshape(
            -1, *[1] * (x.ndim - 1 - axis % x.ndim)
        )
        is_least = (x == self.min(x, axis, keepdims=True)) | self.isnan(x)
        return self.astype(
            self.min(self.where(is_least, places, math.inf), axis, keepdims), np.int64
        )

    def argmax(self, x: Traced, axis: int = -1, keepdims: bool = False) -> Traced:
        return self.argmin(-self.astype(x, float), axis, keepdims)

    def argsort(self, x: Traced, axis: int = -1, stable: bool = True) -> Traced:
        """From each element's rank, which is the number that go before it. NaN goes last."""
        x = x.viewed(np.moveaxis(x.cells, axis, -1))
        places, own, others = self._xp.arange(1.0 * x.shape[-1]), x[..., None], x[..., None, :]
        is_less = (others < own) | (self.isnan(own) & ~self.isnan(others))
        is_before = is_less | (~is_less.mT & (places < places[:, None]))
        ranks = self.sum(self.astype(is_before, float), -1)
        order = self.sum(self.where(ranks[..., None, :] == places[:, None], places, 0.0), -1)
        return self.astype(order.viewed(np.moveaxis(order.cells, -1, axis)), np.int64)

    def sort(self, x: Traced, axis: int = -1) -> Traced:
        """Batcher's (1968) merge exchange, which leaves NaN last."""
        cells = np.moveaxis(self.astype(x, float).cells, axis, 0).copy()
        places, half = np.arange(len(cells)), 1 << (len(cells) - 1).bit_length() >> 1
        for power in range(half.bit_length()):
            bit = half >> power
            passes = [(bit, 0), *(((half >> shift) - bit, bit) for shift in range(power))]
            for distance, side in passes:
                low = places[(places & bit == side) & (places + distance < len(cells))]
                pair = cells[low], cells[low + distance]
                cells[low] = self.circuit.add("minimum_of_known", *pair)
                cells[low + distance] = self.circuit.add("maximum", *pair)
        return self._computed(np.moveaxis(cells, 0, axis), x.dtype)


def _places(shape: tuple[int, ...]) -> HostArray:
    return np.arange(math.prod(shape), dtype=np.int32).reshape(shape)


def _common_type(operands: Sequence[Any]) -> Any:
    return np.result_type(*(x if isinstance(x, int | float) else x.dtype for x in operands))


def _type_of_sum(x: Traced) -> Any:
    return np.int64 if x.dtype.kind == "b" else x.dtype


def _truth_values(*operands: Any) -> tuple[Any, ...]:
    if _common_type(operands).kind != "b":
        raise TypeError("a circuit has no operations on the bits of integers")
    return operands
