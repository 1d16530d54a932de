"""Robust phase retrieval and blind deconvolution (Davis and Drusvyatskiy 2019)."""

from typing import Any

from oracles._design import taken
from simopt import FiniteSum
from simopt._toolkit import Array, Resident, namespace, sign


class PhaseRetrieval(FiniteSum):
    """The mean of ``|<a_i, x>**2 - b_i|``."""

    def __init__(self, a: Any, b: Any) -> None:
        super().__init__(len(b))
        self._a, self._b = Resident(a), Resident(b)

    def values(self, x: Array, index: Array) -> Array:
        _, product, b = self._parts(x, index)
        return namespace(x).abs(product * product - b)

    def mean_gradient(self, x: Array, index: Array) -> Array:
        xp, (a, product, b) = namespace(x), self._parts(x, index)
        return xp.mean((2 * sign(product * product - b) * product)[:, :, None] * a, axis=1)

    def proximal_point(self, x: Array, index: Array, step: Any) -> Array:
        """It lies along `a`, where a smooth piece is stationary or the term is zero."""
        xp, (a, p, b) = namespace(x), self._parts(x, index)
        size = xp.sum(a * a, axis=2)
        stiffness, root = 2 * step * size, xp.sqrt(b)
        inside = p / xp.where(stiffness < 1, 1 - stiffness, 1.0)
        s = xp.concat([p / (1 + stiffness), inside, root + 0 * p, 0 * p - root], axis=1)
        best = xp.argmin(xp.abs(s * s - b) + (s - p) ** 2 / stiffness, axis=1, keepdims=True)
        return x + (xp.take_along_axis(s, best, axis=1) - p) / size * a[:, 0, :]

    def _parts(self, x: Array, index: Array) -> tuple[Array, Array, Array]:
        a = taken(self._a, index, x)
        return a, (a @ x[:, :, None])[:, :, 0], taken(self._b, index, x)


class BlindDeconvolution(FiniteSum):
    """The mean of ``|<u_i, x> <v_i, y> - b_i|``; a point is `x` followed by `y`."""

    def __init__(self, u: Any, v: Any, b: Any) -> None:
        super().__init__(len(b))
        self._u, self._v, self._b, self._half = Resident(u), Resident(v), Resident(b), u.shape[1]

    def values(self, x: Array, index: Array) -> Array:
        _, _, p, q, b = self._parts(x, index)
        return namespace(x).abs(p * q - b)

    def mean_gradient(self, x: Array, index: Array) -> Array:
        xp, (u, v, p, q, b) = namespace(x), self._parts(x, index)
        side = sign(p * q - b)
        halves = [(side * q)[:, :, None] * u, (side * p)[:, :, None] * v]
        return xp.mean(xp.concat(halves, axis=2), axis=1)

    def proximal_point(self, x: Array, index: Array, step: Any) -> Array:
        """In units of `|u|` and `|v|`, turned by 45 degrees, the term is ``|s**2 - t**2 - c| / 2``.

        By duality the answer is ``(s / (1 + m), t / (1 - m))``, for the multiplier `m` that zeroes
        the term, or else the largest that the step allows. The term falls with `m`, so halving
        finds it to the last digit, where the published quartic would need a root finder on the
        host.
        """
        xp, (u, v, p, q, b) = namespace(x), self._parts(x, index)
        u_norm, v_norm = (xp.linalg.vector_norm(w, axis=2) for w in (u, v))
        s, t = (p / u_norm + q / v_norm) / 2, (p / u_norm - q / v_norm) / 2
        target, high = b / (u_norm * v_norm), xp.minimum(step * u_norm * v_norm, 1 - 1e-6)
        m, half = 0 * s, high + 0 * s
        for _ in range(40):
            half = half / 2
            m = m + sign((s / (1 + m)) ** 2 - (t / (1 - m)) ** 2 - target) * half
        ds, dt = s / (1 + m) - s, t / (1 - m) - t
        moves = [(ds + dt) / u_norm * u[:, 0, :], (ds - dt) / v_norm * v[:, 0, :]]
        return x + xp.concat(moves, axis=1)

    def _parts(self, x: Array, index: Array) -> tuple[Array, ...]:
        u, v, half = taken(self._u, index, x), taken(self._v, index, x), self._half
        p, q = (u @ x[:, :half, None])[:, :, 0], (v @ x[:, half:, None])[:, :, 0]
        return u, v, p, q, taken(self._b, index, x)
