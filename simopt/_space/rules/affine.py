"""Arrays whose entries are linear in the parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from simopt._core.arrays import HostArray

_MOST_ENTRIES = 10**7


class NotLinear(ValueError):
    """Its text finishes the phrase "the rule ..."."""


@dataclass(frozen=True)
class Affine:
    """Entry `i`, counted row by row, is ``matrix[i] @ x + constant.flat[i]``."""

    matrix: Any
    constant: HostArray

    @classmethod
    def of_numbers(cls, values: HostArray, dim: int) -> "Affine":
        return cls(sparse.csr_array((values.size, dim)), values)

    @classmethod
    def of_columns(cls, first: int, shape: tuple[int, ...], dim: int) -> "Affine":
        return cls(sparse.eye_array(math.prod(shape), dim, k=first, format="csr"), np.zeros(shape))

    @classmethod
    def stacked(cls, parts: list["Affine"]) -> "Affine":
        constant = np.stack([part.constant for part in parts])
        return cls(sparse.vstack([part.matrix for part in parts], format="csr"), constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def is_constant(self) -> bool:
        return not self.matrix.count_nonzero()

    def __getitem__(self, index: Any) -> "Affine":
        return self._picked(np.asarray(self._places()[index]))

    def __neg__(self) -> "Affine":
        return Affine(-self.matrix, -self.constant)

    def __add__(self, other: "Affine") -> "Affine":
        left, right = self._beside(other)
        return Affine(left.matrix + right.matrix, np.asarray(left.constant + right.constant))

    def __sub__(self, other: "Affine") -> "Affine":
        return self + -other

    def __mul__(self, other: "Affine") -> "Affine":
        if not (self.is_constant or other.is_constant):
            raise NotLinear("multiplies parameters")
        return self._scaled(other, np.multiply) if other.is_constant else other * self

    def __truediv__(self, other: "Affine") -> "Affine":
        if not other.is_constant:
            raise NotLinear("divides by a parameter")
        return self._scaled(other, np.divide)

    def __pow__(self, other: "Affine") -> "Affine":
        if not (self.is_constant and other.is_constant):
            raise NotLinear("has a power of a parameter")
        return Affine.of_numbers(np.asarray(self.constant**other.constant), self.matrix.shape[1])

    def __matmul__(self, other: "Affine") -> "Affine":
        is_matrix = len(other.shape) == 2
        if not self.shape or not other.shape or self.shape[-1] != other.shape[0]:
            raise ValueError(f"@ can't join the shapes {self.shape} and {other.shape}")
        return (self[..., None] * other).sum(-2) if is_matrix else (self * other).sum(-1)

    def sum(self, axis: int | None = None) -> "Affine":
        constant = np.asarray(self.constant.sum(axis))
        owners = np.arange(constant.size).reshape(self.constant.sum(axis, keepdims=True).shape)
        owners = np.broadcast_to(owners, self.shape).ravel()
        entries = (np.ones(owners.size), (owners, np.arange(owners.size)))
        return Affine(
            sparse.csr_array(entries, (constant.size, owners.size)) @ self.matrix, constant
        )

    def mean(self, axis: int | None = None) -> "Affine":
        total = self.sum(axis)
        count = self.constant.size / max(total.constant.size, 1)
        return total / Affine.of_numbers(np.array(count), self.matrix.shape[1])

    def _places(self) -> HostArray:
        return np.arange(self.constant.size).reshape(self.shape)

    def _picked(self, places: HostArray) -> "Affine":
        return Affine(self.matrix[places.ravel()], np.asarray(self.constant.ravel()[places]))

    def _beside(self, other: "Affine") -> list["Affine"]:
        try:
            shape = np.broadcast_shapes(self.shape, other.shape)
        except ValueError:
            raise ValueError(f"the shapes {self.shape} and {other.shape} don't match") from None
        if math.prod(shape) > _MOST_ENTRIES:
            raise ValueError(f"it makes an array of more than {_MOST_ENTRIES:,} entries")
        return [
            part if part.shape == shape else part._picked(np.broadcast_to(part._places(), shape))
            for part in (self, other)
        ]

    def _scaled(self, other: "Affine", operation: Any) -> "Affine":
        own, factor = self._beside(other)
        matrix = own.matrix.copy()
        matrix.data = operation(matrix.data, np.repeat(factor.constant, np.diff(matrix.indptr)))
        return Affine(matrix, np.asarray(operation(own.constant, factor.constant)))
