"""Staffing, as SimPy models. `seed` picks an instance, and ``form="python"`` is not compiled."""

import numpy as np

from oracles import _capacity
from oracles import _staffing as models
from scenarios._common import generator
from scenarios._enumerated import enumerated, grid
from simopt import Int, Real, Scenario


def station_crews(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    model = models.station_crews(rng.uniform(1.5, 6, 5).tolist(), rng.uniform(1, 4, 5).tolist())
    return enumerated(
        model,
        form,
        lambda: grid(*[range(1, 15)] * 5),
        description="The cheapest crews at five stations, under a limit on waiting",
        x0={"crews": [11] * 5},
        bounds={"crews": Int(1, 14, shape=5)},
        limits={"wait": 0.1},
    )


def shift_roster(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    loads = rng.uniform([2, 6, 2, 4], [4, 9, 4, 7])
    wages = np.array([2, 2, 2, 2.4, 3.6]) * rng.uniform(0.9, 1.1, 5)
    return enumerated(
        models.shift_roster(loads.tolist(), wages.tolist(), long_wait=0.25),
        form,
        lambda: grid(*[range(11)] * 5),
        description="The cheapest staff on five overlapping shifts, with a limit at each sitting",
        x0={"staff": [5] * 5},
        bounds={"staff": Int(0, 10, shape=5)},
        limits=dict.fromkeys(models.SITTINGS, 0.1),
    )


def staff_and_pace(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    loads, wages, prices = rng.uniform([[4.0], [1.0], [1.5]], [[9], [2], [3]], (3, 2)).tolist()
    return enumerated(
        models.staff_and_pace(loads, wages, prices, long_wait=0.25),
        form,
        lambda: grid(*[range(1, 13)] * 2, *[np.linspace(0.8, 2, 41)] * 2),
        directions=np.eye(4)[2:],
        description="Staff against faster equipment at two desks, under a limit on long waits",
        x0={"staff": [10, 10], "pace": [1.6, 1.6]},
        bounds={"staff": Int(1, 12, shape=2), "pace": Real(0.8, 2, shape=2)},
        limits={"late": 0.05},
    )


def routing_shares(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    speeds = np.array([0.7, 1.0, 1.5]) * rng.uniform(0.9, 1.1, 3)
    wages = speeds * rng.uniform(0.85, 1.15, 3)

    def plans() -> np.ndarray:
        rows = grid(*[range(1, 7)] * 3, range(41), range(41))
        rows = np.column_stack([rows, 40 - rows[:, 3] - rows[:, 4]])
        return np.asarray(rows[rows[:, 5] >= 0] / [1, 1, 1, 40, 40, 40])

    return enumerated(
        models.routing_shares(rng.uniform(11, 13), speeds.tolist(), wages.tolist(), 1.0),
        form,
        plans,
        directions=np.eye(6)[3:5] - np.eye(6)[5],
        description="Servers in three pools, and the share of the jobs that each is sent",
        x0={"servers": [4] * 3, "shares": [1 / 3] * 3},
        bounds={"servers": Int(1, 6, shape=3), "shares": Real(0, 1, shape=3)},
        rules="sum(shares) == 1",
    )


def help_desk(seed: int = 0, form: str = "compiled") -> Scenario:
    load, hard, wage, price = generator(seed).uniform([9, 0.1, 1.5, 1], [13, 0.2, 2.5, 2]).tolist()
    return enumerated(
        models.help_desk(load, hard, [1.0, wage], price),
        form,
        lambda: grid(range(1, 21), range(1, 13), np.linspace(0, 0.8, 41)),
        directions=np.eye(3)[2:],
        description="Agents, experts and self-service, under a limit on waiting, with busy days",
        x0={"agents": 17, "experts": 10, "self_service": 0.1},
        bounds={"agents": Int(1, 20), "experts": Int(1, 12), "self_service": (0.0, 0.8)},
        limits={"wait": 0.08},
    )


def ward_beds(seed: int = 0, form: str = "compiled") -> Scenario:
    loads, prices = generator(seed).uniform([[3], [1]], [[10], [3]], (2, 4)).tolist()
    return enumerated(
        _capacity.ward_beds(loads, prices),
        form,
        lambda: grid(*[range(2, 25)] * 4),
        description="The cheapest beds in four wards, with two limits on patients turned away",
        x0={"beds": [20] * 4},
        bounds={"beds": Int(2, 24, shape=4)},
        limits={"medical": 0.05, "surgical": 0.02},
    )


def charging_hub(seed: int = 0, form: str = "compiled") -> Scenario:
    load, price, margin = generator(seed).uniform([7, 0.5, 4], [11, 0.9, 8]).tolist()
    return enumerated(
        _capacity.charging_hub(load, price, margin),
        form,
        lambda: grid(range(6, 17), range(9), np.linspace(0.8, 1.5, 71)),  # where the best lie
        directions=np.eye(3)[2:],
        description="Chargers, their power and waiting bays, under a limit on waiting",
        x0={"chargers": 16, "bays": 2, "power": 1.8},
        bounds={"chargers": Int(2, 20), "bays": Int(0, 12), "power": (0.6, 2.4)},
        limits={"wait": 0.05},
    )
