"""The standard draws for NumPy, as compiled loops that the CPU vectorises."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.jit import compiled
from simopt._streams import binomial, scalar
from simopt._streams.portable import PortableDraws
from simopt._streams.scalar import Word, inlined

_ONE = np.uint64(0x3FF << 52)
_FRACTION = np.uint64(2**52 - 1)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_12, _32, _52, _LOW = map(np.uint64, (12, 32, 52, 2**32 - 1))
# Philox4x64, which is NumPy's Philox and so a plain simulator's.
_M0, _M1 = map(np.uint64, (0xD2E7470EE14C6C93, 0xCA5A826395121157))
_STEP0, _STEP1 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B))
_CACHED, _WORTH_A_THREAD = 2**15, 2**18  # draws
# Which fraction bits a uniform keeps, and the bit that then puts it in the middle of its cell.
_CELLS = {
    "float64": (_FRACTION, 2.0**-53),
    "float32": (np.uint64((2**23 - 1) << 29), 2.0**-24),
}


@inlined
def _uniform(word: Word, kept: Word, half_cell: float) -> Any:
    """`scalar.unit_interval` by setting bits, since AVX2 can't convert 64-bit integers."""
    return np.uint64(((word >> _12) & kept) | _ONE).view(np.float64) - (1 - half_cell)


@inlined
def _log(x: float) -> Any:
    """log(x) to two units in the last place. The C library's can't be vectorised."""
    shifted = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    exponent = np.float64(np.int32(shifted >> _52)) - 1023
    m = np.uint64((shifted & _FRACTION) + _ROOT_HALF).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    w = z * z  # two short chains run side by side, where one long one would wait on itself
    odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
    even = 1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17 + w * (1 / 21))))
    series = z * odd + w * even
    return exponent * math.log(2) + 2 * (s + s * series)


@inlined
def _small_binomial(uniform: float, n: int, p: float) -> int:
    if uniform <= 1 - n * p:  # which is at most the mass of zero
        return 0
    if n < 256:  # squaring is quicker than a logarithm, and loses few digits here
        mass, square = 1.0, 1 - p
        for bit in range(8):
            mass, square = mass * (square if n >> bit & 1 else 1.0), square * square
    else:
        mass = math.exp(n * math.log1p(-p))
    count, below, odds, most = 0, mass, p / (1 - p), min(n, binomial.TERMS - 1)
    while uniform > below and count < most:
        mass *= odds * (n - count) / (count + 1)
        count, below = count + 1, below + mass
    return count


@inlined
def _relative_tail(k: int, n: int, odds: float) -> float:
    """P(X > k) / P(X = k)."""
    mass, total = 1.0, 0.0
    while mass > 1e-17 * total and k < n:
        mass *= odds * (n - k) / (k + 1)
        k, total = k + 1, total + mass
    return total


@inlined
def _large_binomial(uniform: float, n: int, p: float) -> int:
    """As `binomial.quantiles`, but the tails are summed, and only if the expansion is in doubt."""
    z, spread = scalar.normal_quantile(uniform), math.sqrt(n * p * (1 - p))
    guess = n * p + binomial.above_mean(z, p, spread)
    k = min(max(int(guess + 0.5), 1), n)
    if abs(guess - k) * spread**3 > 0.02 * (1 + abs(z) ** 5):
        return k if guess > k else k - 1
    short, reached = _relative_tail(n - k, n, (1 - p) / p), 1 + _relative_tail(k, n, p / (1 - p))
    return k if uniform * reached > (1 - uniform) * short else k - 1


@inlined
def _high_product(a: Word, b: Word) -> Word:
    """The upper 64 bits of the 128."""
    middle = (a >> _32) * (b & _LOW) + ((a & _LOW) * (b & _LOW) >> _32)
    carried = (a & _LOW) * (b >> _32) + (middle & _LOW)
    return (a >> _32) * (b >> _32) + (middle >> _32) + (carried >> _32)


scalar.tell_numba()


@compiled
def _fill_uniforms(
    out: HostArray, key: Word, ids: HostArray, start: int, kept: Word, half_cell: float
) -> None:
    rows, count = out.shape
    if count < 16:  # too few columns to fill a vector, so run down the rows
        column = np.empty(rows)
        for j in range(count):
            for row in range(rows):
                word = scalar.word_at(key, ids[row], np.uint64(start + j))
                column[row] = _uniform(word, kept, half_cell)
            for row in range(rows):
                out[row, j] = column[row]
        return
    skipped = start % 2
    blocks = (skipped + count + 1) // 2
    line = np.empty(2 * blocks)
    for row in range(rows):
        sample = ids[row]
        for j in range(blocks):
            even, odd = scalar.block(key, sample, np.uint64(start // 2 + j))
            line[2 * j] = _uniform(even, kept, half_cell)
            line[2 * j + 1] = _uniform(odd, kept, half_cell)
        source, target = line[skipped:], out[row]
        for j in range(count):
            target[j] = source[j]


@compiled
def _to_exponentials(values: HostArray) -> None:
    for i in range(len(values)):
        values[i] = -_log(values[i])


@compiled
def _to_normals(values: HostArray) -> None:
    for i in range(len(values)):
        # Working out both cases costs less than a branch that the CPU can't predict.
        q = values[i] - 0.5
        centre, tail = scalar.normal_centre(q), scalar.normal_tail(q, _log(0.5 - abs(q)))
        values[i] = centre if abs(q) <= 0.425 else tail


@compiled
def _fill_integers(out: HostArray, key: Word, ids: HostArray, start: int, span: HostArray) -> None:
    for row in range(out.shape[0]):
        for j in range(out.shape[1]):
            word = scalar.word_at(key, ids[row], np.uint64(start + j))
            out[row, j] = scalar.integer_below(word, span[row, j])


@compiled
def _to_gammas(values: Any, key: Word, ids: HostArray, start: int, shape: Any) -> None:
    for row, j in np.ndindex(values.shape):
        position = np.uint64(start + j)
        values[row, j] = scalar.gamma(key, ids[row], position, values[row, j], shape[row, j])


@compiled
def _to_poissons(values: Any, key: Word, ids: HostArray, start: int, mean: Any) -> None:
    for row, j in np.ndindex(values.shape):
        position = np.uint64(start + j)
        values[row, j] = scalar.poisson(key, ids[row], position, values[row, j], mean[row, j])


@compiled
def _fill_binomials(out: HostArray, uniform: Any, n: HostArray, success: Any, failure: Any) -> None:
    for i in range(len(out)):
        count, is_likely = 0, success[i] > failure[i]
        if n[i] > 0 and success[i] > 0 and failure[i] > 0:
            u = 1 - uniform[i] if is_likely else uniform[i]
            p = min(success[i], failure[i]) / (success[i] + failure[i])
            is_small = n[i] * p < binomial.SUMMED_BELOW
            count = _small_binomial(u, n[i], p) if is_small else _large_binomial(u, n[i], p)
        out[i] = n[i] - count if is_likely else count


@compiled
def _fill_seeds(out: HostArray, key: Word, ids: HostArray) -> None:
    for i in range(len(ids)):
        c0, c1, c2, c3, k0, k1 = np.uint64(1), np.uint64(0), np.uint64(0), np.uint64(1), key, ids[i]
        for _ in range(10):
            c0, c1, c2, c3 = (
                _high_product(_M1, c2) ^ c1 ^ k0,
                _M1 * c2,
                _high_product(_M0, c0) ^ c3 ^ k1,
                _M0 * c0,
            )
            k0, k1 = k0 + _STEP0, k1 + _STEP1
        out[i] = c0 % np.uint64(2**31 - 2) + np.uint64(1)


def int_seeds(key: int, ids: HostArray) -> HostArray:
    """The seed that `PlainRng.restart` gives for each of these samples."""
    seeds = np.empty(len(ids), np.int64)
    _fill_seeds(seeds, np.uint64(key), ids.astype(np.uint64))
    return seeds


class HostDraws(PortableDraws):
    def uniforms(self, ids: HostArray, start: int, count: int) -> Any:
        return self.backend.cast(self._doubles(ids, start, count))

    def exponentials(self, ids: HostArray, start: int, count: int) -> Any:
        return self.backend.cast(self._doubles(ids, start, count, _to_exponentials))

    def normals(self, ids: HostArray, start: int, count: int) -> Any:
        return self.backend.cast(self._doubles(ids, start, count, _to_normals))

    def integers(self, ids: HostArray, start: int, span: HostArray) -> Any:
        values = np.empty(span.shape, np.int64)
        _fill_integers(values, *self._address(ids), start, np.array(span, order="C"))
        return values

    def gammas(self, ids: HostArray, start: int, shape: HostArray) -> Any:
        values = self._doubles(ids, start, shape.shape[1])
        _to_gammas(values, *self._address(ids), start, np.array(shape, np.float64, order="C"))
        return self.backend.cast(values)

    def poissons(self, ids: HostArray, start: int, mean: HostArray) -> Any:
        values = self._doubles(ids, start, mean.shape[1])
        _to_poissons(values, *self._address(ids), start, np.array(mean, np.float64, order="C"))
        return values.astype(np.int64)

    def binomials(
        self, uniform: HostArray, n: HostArray, success: HostArray, failure: HostArray
    ) -> Any:
        counts = np.empty(n.shape, np.int64)
        u, yes, no = (
            np.array(a, np.float64, order="C").ravel() for a in (uniform, success, failure)
        )
        _fill_binomials(counts.reshape(-1), u, n.flatten(), yes, no)
        return counts

    def _address(self, ids: HostArray) -> tuple[Word, HostArray]:
        return np.uint64(self.key), ids.astype(np.uint64)

    def _doubles(self, ids: HostArray, start: int, count: int, transform: Any = None) -> HostArray:
        values, (key, ids) = np.empty((len(ids), count)), self._address(ids)
        rows, cells = max(1, _CACHED // max(1, count)), _CELLS[self.backend.precision]
        firsts = iter(range(0, len(ids), rows))

        def fill() -> None:
            for first in firsts:  # shared by the threads; each piece is finished while in the cache
                piece = values[first : first + rows]
                _fill_uniforms(piece, key, ids[first : first + rows], start, *cells)
                if transform is not None:
                    transform(piece.reshape(-1))

        helpers = min(numba.config.NUMBA_NUM_THREADS - 1, values.size // _WORTH_A_THREAD)
        if helpers:
            with ThreadPoolExecutor(helpers) as pool:
                futures = [pool.submit(fill) for _ in range(helpers)]
                fill()
            for future in futures:
                future.result()
        else:
            fill()
        return values
