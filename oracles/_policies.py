"""Models with a choice of policy, each of which has settings that the others ignore."""

import math
from typing import Any

import numpy as np

from oracles._known import KnownModel

STOCK_POLICIES, DAYS, ROOM = ("reorder", "periodic", "standing"), 40, 120
HOLDING, SHORTAGE = 0.1, 4.0  # for a unit each night, and for a lost sale


def _poisson_chances(mean: float, size: int) -> Any:
    return np.exp([k * math.log(mean) - mean - math.lgamma(k + 1) for k in range(size)])


def stock_policy(demand: float, fees: list[float]) -> KnownModel:
    """A shop orders `quantity` when stock falls to `point`, or up to `level` every `period` days,
    or takes `daily` each morning. Each policy has its own fee for a delivery.
    """

    def simulate(
        policy: str, point: int, quantity: int, period: int, level: int, daily: int, rng: Any
    ) -> dict[str, float]:
        stock, cost = 0, 0.0
        for day in range(DAYS):
            if policy == "reorder":
                order, fee = (quantity if stock <= point else 0), fees[0]
            elif policy == "periodic":
                order, fee = (max(level - stock, 0) if day % period == 0 else 0), fees[1]
            else:
                order, fee = daily, fees[2]
            stock = min(stock + order, ROOM) - rng.poisson(demand)
            cost += (fee if order else 0.0) + (HOLDING * stock if stock > 0 else -SHORTAGE * stock)
            stock = max(stock, 0)
        return {"cost": cost / DAYS}

    def means(x: Any) -> dict[str, Any]:
        rows = np.round(np.reshape(x, (-1, 6))).astype(int)
        policy, point, quantity, period, level, daily = rows.T[:, :, None]
        stocks, demands = np.arange(ROOM + 1), _poisson_chances(demand, 2 * ROOM)
        sold = stocks[:, None] - stocks
        evening = np.where(sold >= 0, demands[sold], 0.0)
        evening[:, 0] = 1 - evening[:, 1:].sum(axis=1)
        left = evening @ stocks
        costs = HOLDING * left + SHORTAGE * (demand - stocks + left)
        chances, total = np.tile(1.0 * (stocks == 0), (len(rows), 1)), 0.0
        for day in range(DAYS):
            by_policy = [
                quantity * (stocks <= point),
                np.maximum(level - stocks, 0) * (day % period == 0),
                daily,
            ]
            orders = np.choose(policy, by_policy)
            total += np.take(fees, policy[:, 0]) * np.sum(chances * (orders > 0), axis=1)
            places = np.minimum(stocks + orders, ROOM) + len(stocks) * np.arange(len(rows))[:, None]
            morning = np.bincount(places.ravel(), chances.ravel(), chances.size)
            total += morning.reshape(chances.shape) @ costs
            chances = morning.reshape(chances.shape) @ evening
        return {"cost": np.reshape(total / DAYS, np.shape(x)[:-1])}

    return KnownModel(simulate, means)


MAINTENANCE_POLICIES, WEEKS, WORN_OUT = ("calendar", "inspect", "sensor"), 100, 30


def maintenance_policy(wear: float, breakdown: float, visit: float, rent: float) -> KnownModel:
    """A pump wears at random, and breaks down when worn out. A planned renewal costs 1. It is made
    every `term` weeks; or when a visit every `interval` weeks finds wear of `threshold`; or when
    a sensor, for which there is rent to pay, shows wear of `alarm`.
    """

    def simulate(
        policy: str, term: int, interval: int, threshold: int, alarm: int, rng: Any
    ) -> dict[str, float]:
        worn, cost = 0, 0.0
        for week in range(1, WEEKS + 1):
            worn += rng.poisson(wear)
            if worn >= WORN_OUT:
                worn, cost = 0, cost + breakdown
            if policy == "calendar":
                is_due = week % term == 0
            elif policy == "inspect":
                is_due = week % interval == 0 and worn >= threshold
                cost += visit if week % interval == 0 else 0.0
            else:
                is_due, cost = worn >= alarm, cost + rent
            if is_due:
                worn, cost = 0, cost + 1
        return {"cost": cost + worn / WORN_OUT}  # with the life that is used up

    def means(x: Any) -> dict[str, Any]:
        rows = np.round(np.reshape(x, (-1, 5))).astype(int)
        policy, term, interval, threshold, alarm = rows.T[:, :, None]
        levels = np.arange(WORN_OUT)
        added = levels - levels[:, None]
        week_later = np.where(added >= 0, _poisson_chances(wear, WORN_OUT)[added], 0.0)
        chances, total = np.tile(1.0 * (levels == 0), (len(rows), 1)), np.zeros(len(rows))
        for week in range(1, WEEKS + 1):
            chances = chances @ week_later
            broken = 1 - chances.sum(axis=1)
            chances[:, 0] += broken
            is_visit = week % interval == 0
            by_policy = [week % term == 0, is_visit & (levels >= threshold), levels >= alarm]
            renewed = chances * np.choose(policy, by_policy)
            chances = chances - renewed
            chances[:, 0] += renewed.sum(axis=1)
            upkeep = np.choose(policy, [0.0, visit * is_visit, rent])[:, 0]
            total += breakdown * broken + renewed.sum(axis=1) + upkeep
        return {"cost": np.reshape(total + chances @ levels / WORN_OUT, np.shape(x)[:-1])}

    return KnownModel(simulate, means)


INSPECTION_POLICIES, LOTS, REJECTION = ("sample", "clean run", "gauge"), 20, 150.0
FAULTY = (0.02, 0.2)  # the share of the parts, in a good lot and in a bad one


def lot_inspection(bad: float, harm: float, fee: float) -> KnownModel:
    """A lot is accepted if at most `allowed` of `size` parts are faulty; or once `run` parts in a
    row are sound, unless three are faulty first; or if a gauge, which takes a `fee` for each of
    its `readings`, finds it nearer to good than to bad. Testing a part costs 1.

    The share `bad` of the lots are bad, and accepting a lot costs `harm` times its faulty share.
    """

    def simulate(
        policy: str, size: int, allowed: int, run: int, readings: int, rng: Any
    ) -> dict[str, float]:
        cost = 0.0
        for _ in range(LOTS):
            share, faults = FAULTY[1] if rng.random() < bad else FAULTY[0], 0
            if policy == "sample":
                for _part in range(size):
                    faults += rng.random() < share
                is_accepted, cost = faults <= allowed, cost + size
            elif policy == "clean run":
                sound = 0
                while sound < run and faults < 3:
                    is_faulty, cost = rng.random() < share, cost + 1
                    sound, faults = 0 if is_faulty else sound + 1, faults + is_faulty
                is_accepted = faults < 3
            else:
                is_accepted = rng.normal(share, 0.2 / readings**0.5) < sum(FAULTY) / 2
                cost += fee * readings
            cost += harm * share if is_accepted else REJECTION
        return {"cost": cost / LOTS}

    def means(x: Any) -> dict[str, Any]:
        from scipy.special import bdtr, ndtr

        policy, size, allowed, run, readings = np.moveaxis(
            np.round(x[..., None]).astype(int), -2, 0
        )
        shares = np.array(FAULTY)
        broken = 1 - (1 - shares) ** run  # the chance that a fault ends a run
        accepted = np.choose(
            policy,
            [
                bdtr(np.minimum(allowed, size), size, shares),
                1 - broken**3,
                ndtr((shares.mean() - shares) * readings**0.5 / 0.2),
            ],
        )
        tested = broken / shares * (1 + broken + broken**2)
        costs = np.choose(policy, [size, tested, fee * readings])
        costs += accepted * harm * shares + (1 - accepted) * REJECTION
        return {"cost": costs @ [1 - bad, bad]}

    return KnownModel(simulate, means)
