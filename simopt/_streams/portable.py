"""The standard draws in array API calls alone, for any backend."""

import math

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._streams import binomial
from simopt._streams import constants as c


def philox(counter: tuple[Array, Array, Array, Array], key: int) -> tuple[Array, ...]:
    """Philox4x32-10 on 32-bit words held in int64, which every backend has."""
    c0, c1, c2, c3 = counter
    k0, k1 = key & c.MASK32, (key >> 32) & c.MASK32
    for _ in range(c.ROUNDS):
        p0, p1 = c0 * c.MULTIPLIERS[0], c2 * c.MULTIPLIERS[1]
        c0, c2 = ((p1 >> 32) & c.MASK32) ^ c1 ^ k0, ((p0 >> 32) & c.MASK32) ^ c3 ^ k1
        c1, c3 = p1 & c.MASK32, p0 & c.MASK32
        k0, k1 = (k0 + c.KEY_STEPS[0]) & c.MASK32, (k1 + c.KEY_STEPS[1]) & c.MASK32
    return c0, c1, c2, c3


def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


class PortableDraws:
    """Each method gives draws `start` to `start + count` of samples `ids`, as `(B, count)`.

    Methods that take a parameter take it in that shape. Backends with a compiler override them.
    """

    def __init__(self, backend: Backend, key: int) -> None:
        self.backend = backend
        self.key = key

    def uniforms(self, ids: Array, start: int, count: int) -> Array:
        return self._unit_interval(*self._words(ids, start, count))

    def exponentials(self, ids: Array, start: int, count: int) -> Array:
        return -self.backend.xp.log(self.uniforms(ids, start, count))

    def normals(self, ids: Array, start: int, count: int) -> Array:
        return self._normal_quantile(self.uniforms(ids, start, count))

    def integers(self, ids: Array, start: int, span: Array) -> Array:
        """Uniform on `0 <= k < span`."""
        high, low = self._words(ids, start, span.shape[1])
        # Scaling rises with the draw, which common random numbers like, but overflows past 2**31.
        scaled = (high * span + ((low * span) >> 32)) >> 32
        return self.backend.xp.where(span < 2**31, scaled, ((high << 31) | (low >> 1)) % span)

    def gammas(self, ids: Array, start: int, shape: Array) -> Array:
        """Marsaglia and Tsang (2000), with every attempt made at once."""
        xp = self.backend.xp
        boosted = shape < 1
        d = (xp.where(boosted, shape + 1, shape) - 1 / 3)[..., None]
        first, second = self._attempts(ids, start, shape.shape[1], c.GAMMA_ATTEMPTS)
        z = self._normal_quantile(first)
        t = z / xp.sqrt(9 * d)
        possible = t > -1
        t = xp.where(possible, t, 0.0)
        excess = 3 * xp.log1p(t) - t * (3 + t * (3 + t))
        accepted = possible & (xp.log(second) < z * z / 2 + d * excess)
        drawn = self._first_accepted(d * (1 + t) ** 3, accepted, d[..., 0])
        exponent = 1 / xp.maximum(shape, self.backend.tiny)
        return xp.where(
            boosted, drawn * self.uniforms(ids, start, shape.shape[1]) ** exponent, drawn
        )

    def poissons(self, ids: Array, start: int, mean: Array) -> Array:
        xp, limit = self.backend.xp, c.POISSON_INVERSION_BELOW
        uniform = self.uniforms(ids, start, mean.shape[1])
        small = self._poisson_by_inversion(uniform, xp.minimum(mean, limit))
        large = self._poisson_by_rejection(ids, start, xp.maximum(mean, limit))
        return xp.where(mean < limit, small, xp.astype(large, xp.int64))

    def binomials(self, uniform: Array, n: Array, success: Array, failure: Array) -> Array:
        """The quantiles at `uniform`, given the weights of the two outcomes. All have one shape."""
        backend, xp, is_likely = self.backend, self.backend.xp, success > failure
        rare = backend.ratio(xp.minimum(success, failure), success + failure)
        uniform = xp.where(is_likely, 1 - uniform, uniform)
        count = binomial.quantiles(backend, uniform, self._normal_quantile(uniform), n, rare)
        return xp.where(is_likely, n - count, count)

    def _poisson_by_inversion(self, uniform: Array, mean: Array) -> Array:
        xp = self.backend.xp
        term = below = xp.exp(-mean)
        count = xp.zeros_like(mean, dtype=xp.int64)
        for k in range(1, c.POISSON_INVERSION_TERMS):
            term = term * mean / k
            count = count + xp.astype((uniform > below) & (below + term > below), xp.int64)
            below = below + term
        return count

    def _poisson_by_rejection(self, ids: Array, start: int, mean: Array) -> Array:
        """Hörmann's transformed rejection (1993), with every attempt made at once."""
        xp = self.backend.xp
        first, v = self._attempts(ids, start, mean.shape[1], c.POISSON_ATTEMPTS)
        centre, mean = xp.floor(mean), mean[..., None]
        b = 0.931 + 2.53 * xp.sqrt(mean)
        a = -0.059 + 0.02483 * b
        u = first - 0.5
        edge = 0.5 - xp.abs(u)
        k = xp.floor((2 * a / edge + b) * u + mean + 0.43)
        # Stirling's series for log P(k), arranged so that a large mean cancels no digits.
        n = xp.maximum(k, 0.0) + 1
        series = (1 / 12 - (1 / 360 - 1 / 1260 / n / n) / n / n) / n
        log_mass = n - mean - (n - 1) * xp.log1p(xp.maximum((n - mean) / mean, -0.999999))
        log_mass = log_mass - xp.log(2 * math.pi * n) / 2 - series
        log_hat = xp.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
        return self._first_accepted(k, (k >= 0) & (log_hat <= log_mass), centre)

    def _first_accepted(self, candidates: Array, accepted: Array, otherwise: Array) -> Array:
        xp = self.backend.xp
        first = xp.argmax(xp.astype(accepted, xp.int8), axis=-1, keepdims=True)
        chosen = xp.take_along_axis(candidates, first, axis=-1)[..., 0]
        return xp.where(xp.any(accepted, axis=-1), chosen, otherwise)

    def _blocks(self, ids: Array, blocks: Array) -> tuple[Array, ...]:
        counter = (blocks & c.MASK32, blocks >> 32, ids & c.MASK32, (ids >> 32) & c.MASK32)
        return philox(counter, self.key)

    def _words(self, ids: Array, start: int, count: int) -> tuple[Array, Array]:
        xp = self.backend.xp
        positions = start + self.backend.arange(0, count)
        w0, w1, w2, w3 = self._blocks(ids[:, None], positions >> 1)
        odd = (positions & 1) == 1
        return xp.where(odd, w2, w0), xp.where(odd, w3, w1)

    def _attempts(self, ids: Array, start: int, count: int, attempts: int) -> tuple[Array, Array]:
        tags = self.backend.arange(1, attempts + 1) << c.ATTEMPT_SHIFT
        blocks = start + self.backend.arange(0, count)[:, None] + tags
        w0, w1, w2, w3 = self._blocks(ids[:, None, None], blocks)
        return self._unit_interval(w0, w1), self._unit_interval(w2, w3)

    def _unit_interval(self, high: Array, low: Array) -> Array:
        """The middle of one of 2**52 cells (2**23 in float32), so never 0 or 1."""
        if self.backend.precision == "float32":
            return (self.backend.cast(high >> 9) + 0.5) * 2.0**-23
        return (self.backend.cast((high << 20) | (low >> 12)) + 0.5) * 2.0**-52

    def _normal_quantile(self, uniform: Array) -> Array:
        xp = self.backend.xp
        q = uniform - 0.5
        r = xp.maximum(0.180625 - q * q, 0.0)
        centre = q * _polynomial(c.CENTRE_NUMERATOR, r) / _polynomial(c.CENTRE_DENOMINATOR, r)
        r = xp.sqrt(-xp.log(xp.minimum(uniform, 1 - uniform))) - 1.6
        r = xp.maximum(r, 0.0)
        tail = _polynomial(c.TAIL_NUMERATOR, r) / _polynomial(c.TAIL_DENOMINATOR, r)
        return xp.where(xp.abs(q) <= 0.425, centre, xp.where(q < 0, -tail, tail))
