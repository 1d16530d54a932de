"""A fused function gives what NumPy gives, from a circuit and not by falling back."""

import math
from collections import namedtuple

import numpy as np
import pytest

from simopt._core.arrays import namespace, to_host
from simopt._core.backend import Backend, choose_backend
from simopt._fusion.fused import fused

CASES = {
    "arithmetic": lambda xp, a, b, t: (2 - a) * b / 3 + xp.abs(a) ** t - 2**b + (-a) ** 2,
    "functions": lambda xp, a, b, t: xp.stack(
        [xp.exp(a), xp.log(a), xp.sqrt(a), xp.round(a), xp.ceil(a), xp.floor(a), xp.hypot(a, b)]
    ),
    "extremes": lambda xp, a, b, t: xp.concat([xp.maximum(a, b), xp.minimum(a, t)], axis=1),
    "truth": lambda xp, a, b, t: ((a < b) | ~(a >= t)) & (b != a) & xp.isfinite(a) | xp.isnan(a),
    "where": lambda xp, a, b, t: xp.where(xp.isinf(a) | (a == b), t, xp.where(a <= 0, b, a)),
    "sums": lambda xp, a, b, t: xp.sum(a, axis=(0, 2), keepdims=True) + xp.mean(a, axis=-1)[0, 0],
    "running sums": lambda xp, a, b, t: xp.cumulative_sum(a, axis=-1),
    "folds": lambda xp, a, b, t: xp.max(a, axis=2) - xp.min(a, axis=2),
    "any and all": lambda xp, a, b, t: xp.any(a > t, axis=2) != xp.all(a < 2, axis=2),
    "norms": lambda xp, a, b, t: xp.linalg.vector_norm(a, axis=1, keepdims=True),
    "deviations": lambda xp, a, b, t: xp.std(a, axis=2, correction=1),
    "products": lambda xp, a, b, t: (a * b) @ a.mT,
    "sorts": lambda xp, a, b, t: xp.sort(a, axis=2) + xp.sort(a, axis=1),
    "orders": lambda xp, a, b, t: xp.stack(
        [xp.argsort(xp.round(xp.log(a)), axis=axis, stable=True) for axis in (1, 2)]
    ),
    "places": lambda xp, a, b, t: xp.stack([xp.argmin(a, axis=2), xp.argmax(xp.round(a), axis=2)]),
    "takes": lambda xp, a, b, t: xp.take_along_axis(
        xp.take(a, xp.argmax(b, keepdims=True), axis=2), xp.argmin(a[..., :1], axis=1)[:, None], 1
    ),
    "views": lambda xp, a, b, t: xp.reshape(xp.tile(a[1, ::-2, None, 3:], (1, 2, 1)), (-1,)),
}


class Owner:
    is_traceable = True

    def __init__(self, precision="float64"):
        self.backend = choose_backend("cupy", None, precision, None)

    def traces(self):
        return list(map(callable, self.backend.traces.values()))


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_function_is_numpys_also_on_nan_and_infinity(case, precision):
    owner, rng = Owner(precision), np.random.default_rng(0)
    function = fused(lambda owner, *given: case(owner.backend.xp, *given))
    for t in (0.5, 1.25):
        a, b = rng.normal(size=(2, 5, 13)).astype(precision), rng.normal(size=13).astype(precision)
        a[0, 1, 4], a[1, 2, 0], a[1, 3, 7], a[1, 4, 2] = math.nan, math.inf, -math.inf, 2.5
        result = to_host(function(owner, *map(owner.backend.reals, (a, b)), t))
        with np.errstate(all="ignore"):
            expected = case(np, a, b, t)
        rounding = 100 * Backend(precision=precision).epsilon
        np.testing.assert_allclose(result, expected, rounding, rounding, strict=True)
    assert owner.traces() == [True]


def test_records_constants_and_strided_arrays_pass_and_results_stay_apart():
    owner, Pair = Owner(), namedtuple("Pair", "first second")
    reals = owner.backend.reals
    offset, ids = reals([[10, 0], [20, 0]])[:, 0], owner.backend.indices([2**62 + 1, 7])

    @fused
    def function(owner, pair, count):
        chosen = namespace(pair.first).where(pair.first > 1, pair.second[0], 0)
        return Pair(offset + count * pair.first, [chosen, None, offset])

    results = [function(owner, Pair(reals([x, 0, 1])[::2], [ids]), 2) for x in (3, 4)]
    assert [r.first.tolist() for r in results] == [[16, 22], [18, 22]]
    assert results[0].second[0].tolist() == [2**62 + 1, 0]
    assert results[1].second[1] is None
    assert results[1].second[2] is offset
    assert function(owner, Pair(reals([3, 1]), [ids]), 5).first.tolist() == [25, 25]
    assert owner.traces() == [True, True]


def test_a_large_array_gets_a_circuit_only_when_it_comes_again():
    owner, doubled = Owner(), fused(lambda owner, x: 2 * x)
    for calls in (1, 2, 3):
        assert doubled(owner, owner.backend.full((5000,), calls)).tolist() == [2 * calls] * 5000
        assert owner.traces() == [calls > 1]


@pytest.mark.parametrize(
    ("function", "argument"),
    [
        (lambda xp, x: x if xp.sum(x) > 0 else -x, [1.0, -3.0]),
        (lambda xp, x: xp.sin(x), [1.0]),
        (lambda xp, x: x + 1, [2**62 + 1]),
        (lambda xp, x: xp.sum(x > 0, keepdims=True), [1.0, 2.0]),
        (lambda xp, x: xp.sum(x[:, None] * x, axis=0), np.ones(1100)),
    ],
    ids=["branch", "unknown function", "integers", "a count", "too large"],
)
def test_what_no_circuit_can_do_is_called_as_it_is(function, argument):
    owner, argument = Owner(), np.array(argument)
    call = fused(lambda owner, x: function(owner.backend.xp, x))
    result = call(owner, owner.backend.xp.asarray(argument)).get()
    assert result.tolist() == pytest.approx(function(np, argument).tolist(), 1e-15, 0)
    assert owner.traces() == [False]
