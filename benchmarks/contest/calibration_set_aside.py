"""Models to fit that are set aside from tuning: whoever tunes a solver should not read this file.

Each has a formula for its means. Its functions take parameters `(B,)`, or numbers for the means.
"""

import numpy as np
from scipy.special import exprel, ndtr

from scenarios._calibration import Model, Unknown
from simopt import Real, batched


def _columns(*parameters, axes=1):
    return (np.asarray(p, dtype=float)[(..., *[None] * axes)] for p in parameters)


_MOST_CLAIMS, _CLAIM_SPREAD, _RETENTION = 80, 1.2, 10.0


@batched
def _insurance(frequency, severity, rng):
    """A year's lognormal claims, shared with a reinsurer: two numbers, one of them very skewed."""
    happens = np.arange(_MOST_CLAIMS) < rng.poisson(frequency)[:, None]
    claims = happens * rng.lognormal(np.log(severity)[:, None] + 0.0 * happens, _CLAIM_SPREAD)
    kept = np.minimum(claims, _RETENTION).sum(axis=1, keepdims=True)
    return {"kept": kept, "ceded": claims.sum(axis=1, keepdims=True) - kept}


def _insurance_means(frequency, severity):
    mean = severity * np.exp(_CLAIM_SPREAD**2 / 2)
    z = np.log(severity / _RETENTION) / _CLAIM_SPREAD
    ceded = mean * ndtr(z + _CLAIM_SPREAD) - _RETENTION * ndtr(z)
    return {"kept": np.array([frequency * (mean - ceded)]), "ceded": np.array([frequency * ceded])}


_DELAYS = np.linspace(0, 20, 200)


def _fluorescence_means(*parameters):
    bright, quick, dim, slow, dark = _columns(*parameters)
    return {"photons": bright * np.exp(-_DELAYS / quick) + dim * np.exp(-_DELAYS / slow) + dark}


@batched
def _fluorescence(bright, quick, dim, slow, dark, rng):
    """Counts from two decays that are hard to tell apart, with ranges that span decades."""
    return {
        "photons": 1.0 * rng.poisson(_fluorescence_means(bright, quick, dim, slow, dark)["photons"])
    }


_BRANDS, _WEEKS, _SHOPPERS = 8, 6, 60
_PRICES, _DISPLAYS = np.random.default_rng(0).uniform(-1, 1, (2, _WEEKS, _BRANDS))


def _brand_chances(price, display, *appeals):
    price, display = _columns(price, display, axes=2)
    utilities = np.stack(appeals, axis=-1)[..., None, :] - price * _PRICES
    odds = np.exp(np.log(2) * utilities + display * (_DISPLAYS > 0.5) - 3)
    return odds / (1 + odds.sum(axis=-1, keepdims=True))


@batched
def _brands(price, display, a, b, c, d, e, f, g, h, rng):
    """Each week, each shopper buys one of eight brands or none, by a logit model."""
    below = _brand_chances(price, display, a, b, c, d, e, f, g, h).cumsum(axis=-1)
    tastes = rng.uniform(np.zeros((len(price), _WEEKS, 1, _SHOPPERS)), 1.0)
    sold = np.diff((tastes < below[..., None]).sum(axis=-1), prepend=0.0)
    return {"sold": sold.reshape(len(price), -1)}


def _brands_means(*parameters):
    return {"sold": _SHOPPERS * _brand_chances(*parameters).ravel()}


_TONES = np.geomspace(5, 80, 24)


def _shaker_means(*parameters):
    frequency, damping, gain, hum = _columns(*parameters)
    ratio = _TONES / frequency
    return {"swing": np.hypot(gain / np.hypot(1 - ratio**2, 2 * damping * ratio), hum)}


@batched
def _shaker(frequency, damping, gain, hum, rng):
    """A resonance, read through interference whose phase any change of a parameter scrambles."""
    swing = _shaker_means(frequency, damping, gain, hum)["swing"]
    drift = 1e7 * (frequency + damping + gain + hum)[:, None] * _TONES
    phases = rng.uniform(np.zeros_like(swing), 2 * np.pi) + drift
    return {"swing": swing * (1 + 0.3 * np.sin(phases) + rng.normal(np.zeros_like(swing), 0.05))}


_GRAINS, _VISITS, _REACHES = 150, np.array([1.0, 2.0, 3.0]), np.linspace(0, 12, 11)


@batched
def _river(speed, mixing, settling, rng):
    """Grains that drift, spread and settle. A range of four decades is declared as a plain one."""
    speed, mixing, settling = _columns(speed, mixing, settling, axes=2)
    zeros = np.zeros((len(speed), len(_VISITS), _GRAINS))
    places = rng.normal(speed + zeros, np.sqrt(2 * mixing)).cumsum(axis=1)
    is_afloat = rng.exponential(1 + zeros[:, :1]) > settling * _VISITS[:, None]
    upstream = (np.where(is_afloat, places, np.inf)[:, :, None] < _REACHES[:, None]).sum(axis=-1)
    return {"grains": 1.0 * np.diff(upstream).reshape(len(speed), -1)}


def _river_means(speed, mixing, settling):
    times = _VISITS[:, None]
    upstream = ndtr((_REACHES - speed * times) / np.sqrt(2 * mixing * times))
    return {"grains": (_GRAINS * np.exp(-settling * times) * np.diff(upstream)).ravel()}


_COLD, _HOURS = (grid.ravel() for grid in np.meshgrid([0.7, 0.9, 1.1, 1.3], [0.5, 1, 2, 4, 8]))


def _reactor_means(*parameters):
    feed, *laws = _columns(*parameters)
    made, spoilt, lost = (
        a * np.exp(-e * _COLD) for a, e in zip(laws[::2], laws[1::2], strict=True)
    )
    used = made + lost
    decay = np.exp(-np.minimum(used, spoilt) * _HOURS) * exprel(-np.abs(used - spoilt) * _HOURS)
    return {"reagent": feed * np.exp(-used * _HOURS), "product": feed * made * _HOURS * decay}


@batched
def _reactor(feed, a1, e1, a2, e2, a3, e3, rng):
    """Three reactions under Arrhenius' law, whose two constants trade off along a curved valley.

    The assays' errors are skewed, and a batch's share one factor.
    """
    batch = rng.gamma(np.full((len(feed), 1), 100.0), 0.01)
    means = _reactor_means(feed, a1, e1, a2, e2, a3, e3)
    return {k: batch * m * rng.lognormal(np.full_like(m, -0.045), 0.3) for k, m in means.items()}


def _log(low, high):
    return Real(low, high, log=True)


MODELS = {
    "insurance": Model(
        "",
        _insurance,
        _insurance_means,
        {
            "frequency": Unknown(Real(0.5, 30), 2.0, (8, 20)),
            "severity": Unknown(_log(0.1, 1000), 100.0, (2, 8)),
        },
    ),
    "fluorescence": Model(
        "",
        _fluorescence,
        _fluorescence_means,
        {
            "bright": Unknown(_log(1, 1e4), 20.0, (150, 500)),
            "quick": Unknown(_log(0.05, 5), 0.2, (0.8, 1.6)),
            "dim": Unknown(_log(1, 1e4), 600.0, (50, 150)),
            "slow": Unknown(_log(1, 100), 20.0, (3, 6)),
            "dark": Unknown(_log(0.01, 100), 0.2, (1, 5)),
        },
    ),
    "brands": Model(
        "",
        _brands,
        _brands_means,
        {
            "price": Unknown(Real(0, 5), 0.2, (0.8, 2)),
            "display": Unknown(Real(-1, 3), 2.0, (0.3, 1)),
            **{name: Unknown(Real(-4, 10), 0.0, (1.5, 5)) for name in "abcdefgh"},
        },
    ),
    "shaker": Model(
        "",
        _shaker,
        _shaker_means,
        {
            "frequency": Unknown(Real(5, 80), 55.0, (15, 30)),
            "damping": Unknown(_log(0.01, 1), 0.5, (0.06, 0.2)),
            "gain": Unknown(Real(0.1, 10), 5.0, (1, 2.5)),
            "hum": Unknown(Real(0, 3), 1.5, (0.3, 0.7)),
        },
    ),
    "river": Model(
        "",
        _river,
        _river_means,
        {
            "speed": Unknown(Real(0, 6), 1.0, (2, 3.2)),
            "mixing": Unknown(Real(0.001, 10), 4.0, (0.15, 0.6)),
            "settling": Unknown(Real(0, 2), 1.0, (0.1, 0.4)),
        },
    ),
    "reactor": Model(
        "",
        _reactor,
        _reactor_means,
        {
            "feed": Unknown(Real(0.2, 5), 3.5, (1, 2)),
            "a1": Unknown(Real(0.5, 40), 25.0, (4, 10)),
            "e1": Unknown(Real(0.5, 8), 5.5, (2.5, 3.5)),
            "a2": Unknown(Real(0.5, 40), 2.0, (5, 15)),
            "e2": Unknown(Real(0.5, 8), 2.0, (3.5, 4.5)),
            "a3": Unknown(Real(0.1, 40), 10.0, (0.5, 1.5)),
            "e3": Unknown(Real(0.5, 8), 5.0, (1.5, 2.5)),
        },
    ),
}
