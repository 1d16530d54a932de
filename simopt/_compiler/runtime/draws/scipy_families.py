"""The distributions of `scipy.stats` in their standard forms, without `loc` and `scale`.

Each must use its generator as SciPy does: by one of NumPy's samplers, or by the quantile of a
uniform draw. A sampler takes the generator, two shapes, and the function that raises to a power.
"""

import math
from typing import Any, NamedTuple

from simopt._compiler.runtime.arithmetic import c_log
from simopt._compiler.runtime.draws import numpy_samplers as common
from simopt._compiler.runtime.draws import rarer_samplers as rarer
from simopt._compiler.runtime.primitives import from_c, leave_to_python, shared
from simopt._compiler.runtime.scipy_special import (
    expm1,
    gamma,
    log1p,
    log_ndtr,
    ndtr,
    ndtri,
    ndtri_exp,
)

_c_exp, _c_log1p = from_c("exp"), from_c("log1p")


def _are_positive(a: Any, b: Any) -> Any:
    """A shape that a family lacks is 1."""
    return a > 0 and b > 0


def _is_share(p: Any, _: Any) -> Any:
    return 0 <= p <= 1


class Family(NamedTuple):
    sampler: Any
    is_valid: Any = _are_positive


class Curve(NamedTuple):
    """The closed forms of a family without shapes."""

    variance: float
    cdf: Any
    ppf: Any


def _unit(source: Any) -> Any:
    return source._bits._unit()


def _normal(source: Any) -> Any:
    return source._standard_normal()


def _gamma(source: Any, a: Any, _: Any, __: Any) -> Any:
    return common.gamma(source, a, 1.0, 0.0)


def _burr(source: Any, c: Any, d: Any, power: Any) -> Any:
    return power(power(_unit(source), -1.0 / d) - 1, -1.0 / c)


def _loguniform(source: Any, a: Any, b: Any, _: Any) -> Any:
    return _c_exp(c_log(a) + _unit(source) * (c_log(b) - c_log(a)))


def _binomial(source: Any, n: Any, p: Any, _: Any) -> Any:
    if isinstance(n, float):  # which some versions of NumPy refuse
        leave_to_python()
    return common.binomial(source, n, p, 0.0)


@shared
def _truncated_normal(q: float, a: float, b: float) -> Any:
    """The quantile, from the nearer tail and in logarithms, which keeps a far tail accurate."""
    if a < 0:
        return ndtri_exp(_log_of_sum(log_ndtr(a), c_log(q) + _log_mass(a, b)))
    return -ndtri_exp(_log_of_sum(log_ndtr(-b), _c_log1p(-q) + _log_mass(a, b)))


def _log_of_sum(one: float, other: float) -> Any:
    larger = max(one, other)
    return _c_log1p(_c_exp(min(one, other) - larger)) + larger


@shared
def _log_mass(a: float, b: float) -> Any:
    if a <= 0 < b:
        return log1p(-ndtr(a) - ndtr(-b))
    inner, outer = log_ndtr(b if b <= 0 else -a), log_ndtr(a if b <= 0 else -b)
    return _c_log1p(-_c_exp(outer - inner)) + inner


def _are_whole_bounds(low: Any, high: Any) -> Any:
    return high > low and low % 1 == 0 and high % 1 == 0


FAMILIES = {
    "expon": Family(lambda g, _, __, ___: g._standard_exponential()),
    "norm": Family(lambda g, _, __, ___: _normal(g)),
    "halfnorm": Family(lambda g, _, __, ___: abs(_normal(g))),
    "lognorm": Family(lambda g, s, _, __: _c_exp(s * _normal(g))),
    "truncnorm": Family(
        lambda g, a, b, _: _truncated_normal(_unit(g), float(a), float(b)), lambda a, b: a < b
    ),
    "uniform": Family(lambda g, _, __, ___: _unit(g)),
    "loguniform": Family(_loguniform, lambda a, b: 0 < a < b),
    "triang": Family(lambda g, c, _, __: common.triangular(g, 0.0, c, 1.0), _is_share),
    "gamma": Family(_gamma),
    "erlang": Family(_gamma),
    "chi2": Family(lambda g, df, _, __: common.gamma(g, df / 2, 2.0, 0.0)),
    "rayleigh": Family(lambda g, _, __, ___: math.sqrt(2.0 * g._standard_exponential())),
    "beta": Family(common.beta),
    "t": Family(rarer.standard_t),
    "f": Family(rarer.f),
    "logistic": Family(lambda g, _, __, ___: rarer.logistic(g, 0.0, 1.0, 0.0)),
    "laplace": Family(lambda g, _, __, ___: rarer.laplace(g, 0.0, 1.0, 0.0)),
    "wald": Family(rarer.wald),
    "invgauss": Family(rarer.wald),
    "gumbel_r": Family(lambda g, _, __, ___: -c_log(-c_log(_unit(g)))),
    "weibull_min": Family(lambda g, c, _, power: power(-log1p(-_unit(g)), 1.0 / c)),
    "truncexpon": Family(lambda g, b, _, __: -log1p(_unit(g) * expm1(-float(b)))),
    "pareto": Family(lambda g, b, _, power: power(1 - _unit(g), -1.0 / b)),
    "lomax": Family(lambda g, c, _, __: expm1(-log1p(-_unit(g)) / c)),
    "powerlaw": Family(lambda g, a, _, power: power(_unit(g), 1.0 / a)),
    "burr": Family(_burr),
    "fisk": Family(_burr),
    "poisson": Family(common.poisson, lambda mu, _: mu >= 0),
    "binom": Family(_binomial, lambda n, p: n >= 0 and n % 1 == 0 and 0 <= p <= 1),
    "bernoulli": Family(lambda g, p, _, __: common.binomial(g, 1, p, 0.0), _is_share),
    "geom": Family(common.geometric, lambda p, _: 0 < p <= 1),
    "nbinom": Family(common.negative_binomial, lambda n, p: n > 0 and 0 < p <= 1),
    "randint": Family(lambda g, a, b, _: common.integers(g, a, b, False), _are_whole_bounds),
    "zipf": Family(rarer.zipf, lambda a, _: a > 1),
}
MEANS: dict[str, Any] = {
    "norm": lambda _, __: 0.0,
    "expon": lambda _, __: 1.0,
    "uniform": lambda _, __: 0.5,
    "lognorm": lambda s, _: math.sqrt(_c_exp(s * s)),
    "triang": lambda c, _: (c + 1.0) / 3.0,
    "beta": lambda a, b: a / (a + b),
    "weibull_min": lambda c, _: gamma(1.0 + 1.0 / c),
    "geom": lambda p, _: 1.0 / p,
    "binom": lambda n, p: n * p,
    **dict.fromkeys(("gamma", "erlang", "chi2", "poisson", "bernoulli"), lambda a, _: a),
}
CURVES = {
    "norm": Curve(1.0, ndtr, ndtri),
    "expon": Curve(1.0, lambda x: 0.0 if x <= 0 else -expm1(-x), lambda q: -log1p(-q)),
    "uniform": Curve(1 / 12, lambda x: 0.0 if x <= 0 else min(x, 1.0), lambda q: q),
}
