"""The distributions of `scipy.stats` as objects: families, frozen ones, and tables of values."""

import bisect
import math
from typing import Any

import numpy as np
from scipy import stats

from simopt._compiler.runtime.arithmetic import c_pow
from simopt._compiler.runtime.arrays.array import MANY, broadcast, operand
from simopt._compiler.runtime.arrays.creation import as_array
from simopt._compiler.runtime.arrays.dtypes import FLOAT, INT
from simopt._compiler.runtime.arrays.elementwise import mapped, paired
from simopt._compiler.runtime.draws.methods import drawn
from simopt._compiler.runtime.draws.numpy_random import GLOBAL, Generator, RandomState
from simopt._compiler.runtime.draws.numpy_samplers import require
from simopt._compiler.runtime.draws.scipy_families import CURVES, FAMILIES, MEANS
from simopt._compiler.runtime.draws.stream import Stream
from simopt._compiler.runtime.primitives import as_numpys, as_pythons, leave_to_python, refuse
from simopt._compiler.runtime.stand_ins import CONSTANTS, ORIGINALS, replaces
from simopt._compiler.territory import written


def _generator(random_state: Any) -> Any:
    if isinstance(random_state, (Generator, RandomState)):
        return random_state
    if random_state is None or random_state is np.random:
        return GLOBAL
    if isinstance(random_state, Stream):
        refuse("SciPy can't draw from a kernel's rng; make rng.spawn(1)[0] once, and pass that")
    if not isinstance(random_state, int):
        raise ValueError("random_state must be a seed or one of NumPy's generators")
    return RandomState(random_state)


class _Distribution:
    """A family. Its subclass has a row of `FAMILIES`, and methods with the names of its shapes."""

    _sampler: Any
    _is_valid: Any
    _unit: Any  # of its draws' dtype

    def _draw(self, a: Any, b: Any, loc: Any, scale: Any, size: Any, source: Any) -> Any:
        has_arrays = isinstance(a, MANY) or isinstance(b, MANY)
        if has_arrays or isinstance(loc, MANY) or isinstance(scale, MANY):
            a, b, loc, scale = operand(a), operand(b), operand(loc), operand(scale)
            return self._draw_for_each(a, b, loc, scale, size, source)
        a, b = as_pythons(a), as_pythons(b)
        require(self._is_valid(a, b) and scale >= 0)
        if size is None:
            found = as_pythons(self._sampler(source, a, b, c_pow)) if scale else 0.0
            found = found * as_pythons(scale) + as_pythons(loc)
            return int(found) if isinstance(self._unit, int) else as_numpys(float(found))
        if isinstance(size, MANY) and not len(size):
            leave_to_python()
        if not scale:
            return self._placed(np.zeros(size, int), loc, scale)
        found = drawn(source, self._sampler, size, a, b, _power_of_array, self._unit)
        return self._placed(found, loc, scale)

    def _draw_for_each(self, a: Any, b: Any, loc: Any, scale: Any, size: Any, source: Any) -> Any:
        like = broadcast(broadcast(a, b), broadcast(loc, scale))
        require(bool(np.all(paired(self._is_valid, a, b)) and np.all(scale >= 0)))
        if len(like) == 1 or not np.any(scale):  # where SciPy drops an axis, or draws nothing
            leave_to_python()
        shape = like.shape if size is None else size
        found = drawn(source, self._sampler, shape, a, b, c_pow, self._unit)
        placed = self._placed(found, loc, scale)
        require(placed.shape == found.shape)
        return placed

    def _placed(self, standard: Any, loc: Any, scale: Any) -> Any:
        return np.asarray(standard * scale + loc, int if isinstance(self._unit, int) else float)


def _power_of_array(base: float, exponent: float) -> Any:
    """NumPy has short cuts for a few exponents, which it doesn't take for a single number."""
    return as_pythons(np.power(base, exponent))


class _WithCurve:
    """The closed forms of a family that has a row of `CURVES`."""

    _mean: Any
    _variance: Any
    _cdf: Any
    _ppf: Any

    def mean(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _if_valid(self._mean(1.0, 1.0) * scale + loc, loc, scale)

    def var(self, loc: Any = 0, scale: Any = 1) -> Any:
        return _if_valid(self._variance * scale * scale, loc, scale)

    def std(self, loc: Any = 0, scale: Any = 1) -> Any:
        return np.sqrt(self.var(loc, scale))

    def median(self, loc: Any = 0, scale: Any = 1) -> Any:
        return self.ppf(0.5, loc, scale)

    def cdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        def of_one(x: Any) -> Any:
            return _if_valid(self._cdf(float((x - loc) / scale)), loc, scale)

        return mapped(of_one, x)

    def ppf(self, q: Any, loc: Any = 0, scale: Any = 1) -> Any:
        def of_one(q: Any) -> Any:
            standard = self._ppf(float(q)) if 0 <= q <= 1 else math.nan
            return _if_valid(standard * scale + loc, loc, scale)

        return mapped(of_one, q)


def _if_valid(number: Any, loc: Any, scale: Any) -> Any:
    if isinstance(loc, MANY) or isinstance(scale, MANY):
        refuse("in a kernel, loc and scale must be numbers here; call it for each")
    return as_numpys(float(number) if scale > 0 and loc == loc else math.nan)


class _WithGenerator:
    _source: Any = None  # unless it has a generator of its own
    _is_constant: bool  # set only if it is made outside the model

    @property
    def random_state(self) -> Any:
        return _generator(self._source)

    @random_state.setter
    def random_state(self, seed: Any) -> None:
        if hasattr(self, "$is_constant"):
            refuse(
                "a distribution that is made outside the model would keep this generator for the "
                "next replication; make it inside, or give rvs the argument random_state"
            )
        self._source = _generator(seed)

    def _chosen(self, random_state: Any) -> Any:
        return _generator(self._source if random_state is None else random_state)


class _Frozen(_WithGenerator):
    def __init__(self, family: Any, a: Any, b: Any, loc: Any, scale: Any) -> None:
        self.dist = family
        self._a, self._b, self._loc, self._scale = a, b, loc, scale

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        source = self._chosen(random_state)
        return self.dist._draw(self._a, self._b, self._loc, self._scale, size, source)


class _FrozenWithMean(_Frozen):
    def mean(self) -> Any:
        family, a, b = self.dist, self._a, self._b
        if isinstance(a, MANY) or isinstance(b, MANY):
            refuse("in a kernel, the shapes must be numbers here; call it for each")
        standard = family._mean(a, b) if family._is_valid(a, b) else math.nan
        return _if_valid(standard * self._scale + self._loc, self._loc, self._scale)


class _FrozenWithCurve(_FrozenWithMean):
    def var(self) -> Any:
        return self.dist.var(self._loc, self._scale)

    def std(self) -> Any:
        return self.dist.std(self._loc, self._scale)

    def median(self) -> Any:
        return self.dist.median(self._loc, self._scale)

    def cdf(self, x: Any) -> Any:
        return self.dist.cdf(x, self._loc, self._scale)

    def ppf(self, q: Any) -> Any:
        return self.dist.ppf(q, self._loc, self._scale)


class _Tabulated(_WithGenerator):
    """What `rv_discrete(values=...)` makes. `_below` has the running sums of `pk`."""

    def __init__(self, xk: Any, pk: Any, below: Any, source: Any) -> None:
        self.xk, self.pk, self._below, self._source = xk, pk, below, source

    def rvs(self, loc: Any = 0, size: Any = None, *, random_state: Any = None) -> Any:
        if isinstance(loc, MANY):
            refuse("in a kernel, loc must be a number here; add it afterwards")
        places = drawn(self._chosen(random_state), _place, size, 0.0, 0.0, self, INT)
        return self.xk[places] * INT + as_numpys(loc)


def _place(source: Any, _: Any, __: Any, table: Any) -> Any:
    """If rounding leaves the last sum below the draw, SciPy takes the first value."""
    return bisect.bisect_left(table._below, source._bits._unit()) % len(table._below)


@replaces(stats.rv_discrete)
def rv_discrete(
    a: Any = 0, b: Any = math.inf, name: Any = None, *, values: Any, seed: Any = None
) -> Any:
    """Given `values`, SciPy too makes no use of `a` and `b`, and the name only labels it."""
    xk, pk = as_array(values[0]), as_array(values[1])
    require(xk.shape == pk.shape and not np.any(pk < 0) and bool(np.isclose(pk.sum(), 1)))
    require(len(np.unique(xk)) == xk.size)
    order = np.argsort(xk._flat(), kind="stable")
    xk, pk = xk._flat()[order], pk._flat()[order]
    return _Tabulated(xk, pk, np.cumsum(pk), None if seed is None else _generator(seed))


def _stand_in_family(name: str) -> Any:
    real = getattr(stats, name)
    is_discrete, shapes = isinstance(real, stats.rv_discrete), (real.shapes or "").split(", ")
    shapes = [shape for shape in shapes if shape]
    declared = ", ".join([*shapes, "loc=0" if is_discrete else "loc=0, scale=1"])
    passed = ", ".join([*[*shapes, "1.0", "1.0"][:2], "loc, 1" if is_discrete else "loc, scale"])
    base = _FrozenWithCurve if name in CURVES else _FrozenWithMean if name in MEANS else _Frozen
    frozen = type(f"frozen_{name}", (base,), {"__module__": __name__})
    freeze = written(f"def freeze(self, {declared}): return Frozen(self, {passed})", Frozen=frozen)
    rvs = written(
        f"def rvs(self, {declared}, size=None, *, random_state=None): "
        f"return self._draw({passed}, size, generator(random_state))",
        generator=_generator,
    )
    parts = {"__module__": __name__, "rvs": rvs, "freeze": freeze, "__call__": freeze}
    row = FAMILIES[name]._asdict() | {
        "unit": INT if is_discrete else FLOAT,
        "mean": MEANS.get(name),
    }
    curve = CURVES.get(name)
    for field, value in (row | (curve._asdict() if curve else {})).items():
        parts[f"_{field}"] = staticmethod(value) if callable(value) else value
    family = type(name, (_Distribution, _WithCurve) if curve else (_Distribution,), parts)
    ORIGINALS[family], ORIGINALS[frozen] = type(real), _FROZEN_CLASSES[is_discrete]
    return family()


def _has_global_generator(real: Any) -> bool:
    """Any other generator carries its state from one replication to the next."""
    return real.random_state is vars(np.random.mtrand)["_rand"]


def _from_family(real: Any) -> Any:
    return _STAND_INS[type(real)] if _has_global_generator(real) else real


def _from_frozen(real: Any) -> Any:
    if type(real.dist) not in _STAND_INS or not _has_global_generator(real):
        return real
    frozen = _STAND_INS[type(real.dist)](*real.args, **real.kwds)
    frozen._is_constant = True
    return frozen


def _from_table(real: Any) -> Any:
    if not _has_global_generator(real):
        return real
    table = _Tabulated(real.xk, real.pk, real.qvals, None)
    table._is_constant = True
    return table


_FROZEN_CLASSES = {False: type(stats.expon()), True: type(stats.poisson(1))}  # by being discrete
_STAND_INS = {type(getattr(stats, name)): _stand_in_family(name) for name in FAMILIES}
ORIGINALS[_Tabulated] = type(stats.rv_discrete(values=([0], [1])))
CONSTANTS.update(dict.fromkeys(_STAND_INS, _from_family))
CONSTANTS.update(dict.fromkeys(_FROZEN_CLASSES.values(), _from_frozen))
CONSTANTS[ORIGINALS[_Tabulated]] = _from_table
