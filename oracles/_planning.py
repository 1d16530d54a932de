"""Plain functions, with closed forms: what to build, fund and stock, and how to fire a kiln."""

import math
from typing import Any

import numpy as np

from oracles._known import KnownModel

CARRIER = 1.0  # the price of a load from no depot, as a distance


def depot_sites(distances: list[list[float]], loads: list[float], rents: list[float]) -> KnownModel:
    """Each town is supplied from the nearest depot that is open. Its orders vary widely."""

    def simulate(opened: Any, rng: Any) -> dict[str, float]:
        cost, season = 0.0, rng.gamma(8, 1 / 8)
        for town, ways in enumerate(distances):
            nearest = min([CARRIER] + [way for site, way in enumerate(ways) if opened[site]])
            cost += nearest * loads[town] * season * rng.lognormal(-0.5, 1)
        return {"cost": cost + sum(rent * opened[site] for site, rent in enumerate(rents))}

    def means(x: Any) -> dict[str, Any]:
        ways = np.where(x[..., None, :] > 0.5, distances, CARRIER).min(axis=-1)
        return {"cost": np.minimum(ways, CARRIER) @ loads + x @ rents}

    return KnownModel(simulate, means)


OVERRUN, MARKETS, OVERLAP = 3.0, 3, 0.15  # the price of a unit past the funds; a sale's loss


def project_funding(outlays: list[float], returns: list[float], funds: float) -> KnownModel:
    """Outlays and returns are uncertain. The projects take the markets in turn, and each loses a
    share of its return to every other one in its market.
    """

    def simulate(funded: Any, rng: Any) -> dict[str, float]:
        spent, earned = 0.0, 0.0
        for project, outlay in enumerate(outlays):
            if funded[project]:
                sellers = sum(funded[k] for k in range(project % MARKETS, len(outlays), MARKETS))
                spent += rng.normal(outlay, outlay / 5)
                usual = returns[project] * (1 - OVERLAP) ** (sellers - 1)
                earned += usual * rng.lognormal(-0.125, 0.5)
        return {"profit": earned - spent - OVERRUN * max(spent - funds, 0.0)}

    def means(x: Any) -> dict[str, Any]:
        markets = np.arange(len(outlays)) % MARKETS
        earned = (x * (1 - OVERLAP) ** (x @ (markets[:, None] == markets) - 1)) @ returns
        spent, spread = x @ outlays, np.sqrt(x @ np.square(outlays) + 1e-12) / 5
        return {"profit": earned - spent - OVERRUN * _normal_excess(spent, spread, funds)}

    return KnownModel(simulate, means)


def _normal_excess(mean: Any, deviation: Any, level: Any) -> Any:
    """The mean of what a normal variable has above `level`."""
    from scipy.special import ndtr

    z = (level - mean) / deviation
    return deviation * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))


VARIATION = 0.15  # of demand, about its level for the kind of day


def surge_stock(
    usual: list[float], surges: list[float], penalties: list[float], chance: float
) -> KnownModel:
    """A unit of stock costs 1, and one that is short a penalty. Demand surges on a rare day."""

    def simulate(stock: Any, rng: Any) -> dict[str, float]:
        levels, cost = surges if rng.random() < chance else usual, 0.0
        for item, level in enumerate(levels):
            demand = rng.normal(level, VARIATION * level)
            cost += stock[item] + penalties[item] * max(demand - stock[item], 0.0)
        return {"cost": cost}

    def means(x: Any) -> dict[str, Any]:
        def short(levels: Any) -> Any:
            return _normal_excess(levels, VARIATION * levels, x)

        shortages = chance * short(np.array(surges)) + (1 - chance) * short(np.array(usual))
        return {"cost": x.sum(axis=-1) + shortages @ penalties}

    return KnownModel(simulate, means)


def kiln(needed: float, fuel: float, labour: float) -> KnownModel:
    """The cost of a tray of pots, with those spoilt by the wrong amount of heat.

    The model gives NaN more often the hotter the kiln is, and always if it is also very full.
    """

    def running_cost(heat: Any, hours: Any, trays: Any) -> Any:
        return (fuel * heat**3 * hours + labour * (1 + hours)) / trays

    def simulate(heat: float, hours: float, trays: int, rng: Any) -> dict[str, float]:
        if rng.random() < 0.35 * (heat - 0.6) or heat * trays > 14:
            return {"cost": math.nan}
        dose = math.log(heat**2 * hours / (needed * trays**0.5))
        spoilt = 3 * rng.normal(dose, 0.04 * trays) ** 2
        return {"cost": running_cost(heat, hours, trays) * rng.gamma(9, 1 / 9) + spoilt}

    def means(x: Any) -> dict[str, Any]:
        heat, hours, trays = np.moveaxis(x, -1, 0)
        dose = np.log(heat**2 * hours / (needed * trays**0.5))
        cost = running_cost(heat, hours, trays) + 3 * (dose**2 + (0.04 * trays) ** 2)
        return {"cost": np.where(heat * trays > 14, math.inf, cost)}

    return KnownModel(simulate, means)
