"""Models to fit to data. Each gives series as outputs, and has a function for their means.

Every draw takes its shape from its arguments, so a NumPy generator can serve as `rng` too.
"""

import functools
import math
from typing import Any

import numpy as np

import simopt
from simopt._toolkit import Array, Resident, namespace

Series = dict[str, Array]

HOURS, SLOTS = 12, 4  # slots in an hour
_TIMES = Resident((np.arange(HOURS * SLOTS) + 0.5) / SLOTS)


def _zeros(like: Array, *shape: int) -> Array:
    return namespace(like).zeros((like.shape[0], *shape), dtype=like.dtype, device=like.device)


def _arrivals(base: Array, rush: Array, peak: Array, width: Array) -> Array:
    """The mean in each slot, `(B, slots)`."""
    distance = (_TIMES.like(base) - peak[:, None]) / width[:, None]
    return (base[:, None] + rush[:, None] * namespace(base).exp(-(distance**2) / 2)) / SLOTS


@simopt.batched
def queue(base: Array, rush: Array, peak: Array, width: Array, service: Array, rng: Any) -> Series:
    """A counter with a rush hour. Rates are per hour, and the line is counted after each slot.

    In a slot, a Poisson number arrive and a Poisson number can be served. For each hour, `waiting`
    is the line's mean length, or the hours waited, and `load` the share of slots that leave one.
    """
    xp, arrivals = namespace(base), _arrivals(base, rush, peak, width)
    changes = rng.poisson(arrivals) - rng.poisson(
        xp.zeros_like(arrivals) + service[:, None] / SLOTS
    )
    lengths = [xp.zeros_like(base)]
    for change in xp.unstack(xp.astype(changes, base.dtype), axis=1):
        lengths.append(xp.maximum(lengths[-1] + change, lengths[0]))
    line = xp.reshape(xp.stack(lengths[1:], axis=1), (-1, HOURS, SLOTS))
    return {"waiting": xp.mean(line, axis=2), "load": xp.mean(xp.minimum(line, 1.0), axis=2)}


def queue_means(base: float, rush: float, peak: float, width: float, service: float) -> Series:
    """Exact, from the distribution of the line's length."""
    from scipy.stats import poisson

    arrivals = _arrivals(*np.array([[base], [rush], [peak], [width]], dtype=float))[0]
    rates = np.append(arrivals, service / SLOTS)[:, None]
    most = math.ceil(rates.max() + 9 * math.sqrt(rates.max()) + 9)
    *arriving, served = poisson.pmf(np.arange(most + 1), rates)
    chances, slots = np.ones(1), []
    for own in arriving:
        chances = np.convolve(chances, np.convolve(own, served[::-1]))
        chances[most] += chances[:most].sum()
        chances = chances[most : np.flatnonzero(chances > 1e-18).max() + 1]
        slots.append((chances @ np.arange(len(chances)), 1 - chances[0]))
    waiting, load = np.reshape(slots, (HOURS, SLOTS, 2)).mean(axis=1).T
    return {"waiting": waiting, "load": load}


FIRST_PREY, FIRST_PREDATORS = 40.0, 10.0
STEPS, STEP = 40, 0.4  # in years; a census follows every second step
_WEATHER, _CENSUS_ERROR = 0.06, 0.1  # deviations of a logarithm: over a year, and in a count
_LOG_MOST = math.log(2000)  # keeps the wildest parameters' populations finite


def populations(rates: list[Array], shocks: Array, step: float = STEP) -> Series:
    """Lotka and Volterra's equations, by the symplectic Euler method on the logarithms.

    `shocks`, `(B, 2, steps)`, are standard normals that disturb each species' growth.
    """
    xp, weather = namespace(shocks), _WEATHER * math.sqrt(step) * shocks
    growth, predation, conversion, death = (step * rate for rate in rates)
    births = xp.unstack(weather[:, 0, :] + growth[:, None], axis=1)
    deaths = xp.unstack(weather[:, 1, :] + death[:, None], axis=1)
    most = xp.full_like(births[0], _LOG_MOST)
    prey = [xp.full_like(most, math.log(FIRST_PREY))]
    predators = [xp.full_like(most, math.log(FIRST_PREDATORS))]
    for born, dead in zip(births, deaths, strict=True):
        prey.append(xp.minimum(prey[-1] + born - predation * xp.exp(predators[-1]), most))
        predators.append(xp.minimum(predators[-1] - dead + conversion * xp.exp(prey[-1]), most))
    logs = {"prey": prey, "predators": predators}
    return {name: xp.exp(xp.stack(own[2::2], axis=1)) for name, own in logs.items()}


@simopt.batched
def predator_prey(
    growth: Array, predation: Array, conversion: Array, death: Array, rng: Any
) -> Series:
    """Two species in changing weather, each counted with an error whose mean is zero."""
    sizes = populations(
        [growth, predation, conversion, death], rng.normal(_zeros(growth, 2, STEPS))
    )
    centre = _zeros(growth, STEPS // 2) - _CENSUS_ERROR**2 / 2
    return {name: size * rng.lognormal(centre, _CENSUS_ERROR) for name, size in sizes.items()}


@functools.cache
def _fixed_shocks() -> Array:
    """Sobol points and their opposites, laid out so that each step's are adjacent."""
    from scipy.stats import norm, qmc

    half = norm.ppf(qmc.Sobol(2 * STEPS, seed=0).random_base2(11) + 2.0**-31)
    return np.asfortranarray(np.concatenate([half, -half]).reshape(-1, STEPS, 2).swapaxes(1, 2))


def predator_prey_means(*rates: float) -> Series:
    """By quasi-Monte Carlo integration, as there is no formula."""
    sizes = populations(list(np.array(rates)[:, None]), _fixed_shocks())
    return {name: size.mean(axis=0) for name, size in sizes.items()}


TOWNS, RESIDENTS, WEEKS = 3, 24, 12
_PEOPLE = np.arange(TOWNS * RESIDENTS)
# Each person's friends: four neighbours on their town's ring, and then one in each adjacent town.
_FRIENDS = Resident(
    np.column_stack(
        [_PEOPLE - _PEOPLE % RESIDENTS + (_PEOPLE + k) % RESIDENTS for k in (-2, -1, 1, 2)]
        + [(_PEOPLE + k * (RESIDENTS + 5)) % len(_PEOPLE) for k in (-1, 1)]
    )
)
_REACHED = Resident(1.0 * (_PEOPLE < RESIDENTS))
_WEEKS = Resident(np.arange(WEEKS, dtype=float))


@simopt.batched
def opinions(
    campaign: Array, memory: Array, talk: Array, travel: Array, lapse: Array, rng: Any
) -> Series:
    """A noisy voter model: each town's share, by week, that holds a view promoted in the first.

    Each week a person copies a friend with chance `talk`, and that friend is out of town with
    chance `travel`. They then drop the view with chance `lapse`. Last, one in the first town is won
    with chance `campaign`, which falls by a factor of e in `memory` weeks.
    """
    xp, people = namespace(talk), len(_PEOPLE)
    uniforms = rng.uniform(_zeros(talk, 5, WEEKS, people), 1.0)
    talks, travels, picks, lapses, hears = xp.unstack(uniforms, axis=1)
    place = xp.where(travels < travel[:, None, None], 4 + 2 * picks, 4 * picks)
    selves = xp.arange(people, device=talk.device)
    # In float32, the sum above can round up to 6.
    place = 6 * selves + xp.astype(xp.minimum(place, 5.0), selves.dtype)
    friends = xp.take(xp.reshape(_FRIENDS.like(talk), (-1,)), xp.reshape(place, (-1,)))
    sources = xp.where(talks < talk[:, None, None], xp.reshape(friends, place.shape), selves)
    appeal = campaign[:, None] * xp.exp(-_WEEKS.like(talk) / memory[:, None])
    kept, won = lapses >= lapse[:, None, None], hears < appeal[:, :, None] * _REACHED.like(talk)
    views = [won[:, 0, :]]
    for week in range(1, WEEKS):
        copied = xp.take_along_axis(views[-1], sources[:, week, :], axis=1)
        views.append(copied & kept[:, week, :] | won[:, week, :])
    held = xp.reshape(xp.astype(xp.stack(views, axis=1), talk.dtype), (-1, WEEKS, TOWNS, RESIDENTS))
    return _by_town(xp.mean(held, axis=3))


def opinions_means(
    campaign: float, memory: float, talk: float, travel: float, lapse: float
) -> Series:
    """Exact, since each person's chance is linear in the last week's chances."""
    weights = np.repeat([(1 - travel) / 4, travel / 2], [4, 2])
    chances, shares = np.zeros(len(_PEOPLE)), []
    for week in range(WEEKS):
        chances = (1 - lapse) * ((1 - talk) * chances + talk * chances[_FRIENDS.host] @ weights)
        chances += (1 - chances) * campaign * math.exp(-week / memory) * _REACHED.host
        shares.append(chances.reshape(TOWNS, RESIDENTS).mean(axis=1))
    return _by_town(np.array(shares))


def _by_town(shares: Array) -> Series:
    return {name: shares[..., town] for town, name in enumerate(("first", "second", "third"))}
