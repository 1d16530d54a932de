"""Machines, stock and sites. `seed` picks an instance, and ``form="python"`` is not compiled."""

import numpy as np

from oracles import _factory, _planning, _policies
from scenarios._common import generator
from scenarios._enumerated import enumerated, grid
from simopt import Choice, Int, Real, Scenario


def line_buffers(seed: int = 0, form: str = "compiled") -> Scenario:
    plans = grid(*[range(1, 12)] * 4)
    return enumerated(
        _factory.line_buffers(generator(seed).uniform(0.8, 1.4, 5).tolist()),
        form,
        lambda: plans[plans.sum(axis=1) == 14],
        description="Where to put 14 places of buffer, between five machines in a row",
        x0={"buffers": [1, 1, 1, 11]},
        bounds={"buffers": Int(1, 11, shape=4)},
        rules="sum(buffers) == 14",
        objective="made",
        maximize=True,
    )


def spares_and_crews(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    rates, prices = rng.uniform([[0.15], [0.4]], [[0.35], [1.0]], (2, 3)).tolist()
    return enumerated(
        _factory.spares_and_crews(rng.integers(5, 11, 3).tolist(), rates, prices, 1.5, 10.0),
        form,
        lambda: grid(*[range(13)] * 3, *[range(1, 7)] * 3),
        description="Spare engines and repair crews for three fleets, against lost running time",
        x0={"spares": [1] * 3, "crews": [2] * 3},
        bounds={"spares": Int(0, 12, shape=3), "crews": Int(1, 6, shape=3)},
    )


def stock_policy(seed: int = 0, form: str = "compiled") -> Scenario:
    demand, *fees = generator(seed).uniform([5, 9, 6, 1.8], [9, 13, 10, 2.6]).tolist()
    return enumerated(
        _policies.stock_policy(demand, fees),
        form,
        lambda: np.vstack(
            [
                grid([0], range(31), range(1, 81), [1], [0], [0]),
                grid([1], [0], [1], range(1, 15), range(101), [0]),
                grid([2], [0], [1], [1], [0], range(16)),
            ]
        ),
        description="One of three ordering policies, each with its own settings",
        x0={"policy": "reorder", "point": 20, "quantity": 20, "period": 1, "level": 80, "daily": 3},
        bounds={
            "policy": Choice(_policies.STOCK_POLICIES),
            "point": Int(0, 30),
            "quantity": Int(1, 80),
            "period": Int(1, 14),
            "level": Int(0, 100),
            "daily": Int(0, 15),
        },
    )


def maintenance_policy(seed: int = 0, form: str = "compiled") -> Scenario:
    constants = generator(seed).uniform([1, 10, 0.02, 0.01], [2, 30, 0.1, 0.04]).tolist()
    levels = range(1, _policies.WORN_OUT + 1)
    return enumerated(
        _policies.maintenance_policy(*constants),
        form,
        lambda: np.vstack(
            [
                grid([0], levels, [1], [1], [1]),
                grid([1], [1], range(1, 21), levels, [1]),
                grid([2], [1], [1], [1], levels),
            ]
        ),
        description="One of three maintenance policies, where a breakdown is rare and dear",
        x0={"policy": "calendar", "term": 5, "interval": 10, "threshold": 15, "alarm": 10},
        bounds={
            "policy": Choice(_policies.MAINTENANCE_POLICIES),
            "term": Int(1, 30),
            "interval": Int(1, 20),
            "threshold": Int(1, 30),
            "alarm": Int(1, 30),
        },
    )


def depot_sites(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    distances = np.linalg.norm(rng.random((25, 1, 2)) - rng.random((10, 2)), axis=2)
    loads, rents = rng.uniform(1, 5, 25), rng.uniform(1.5, 3.5, 10)
    return enumerated(
        _planning.depot_sites(distances.tolist(), loads.tolist(), rents.tolist()),
        form,
        lambda: grid(*[range(2)] * 10),
        description="Which of ten depots to open, for 25 towns",
        x0={"opened": [1] * 10},
        bounds={"opened": Int(0, 1, shape=10)},
    )


def surge_stock(seed: int = 0, form: str = "compiled") -> Scenario:
    rng = generator(seed)
    usual, surges = rng.uniform([[30], [180]], [[70], [280]], (2, 3)).tolist()
    chance = rng.uniform(0.05, 0.1)
    penalties = rng.permutation([0.5, 2.5, 5.0]) / chance  # a surge is worth stocking for, or not
    return enumerated(
        _planning.surge_stock(usual, surges, penalties.tolist(), chance),
        form,
        lambda: grid(*[np.linspace(0, 400, 21)] * 3),
        directions=np.eye(3),
        description="Stock of three items, whose demand surges on a rare day",
        x0={"stock": [120.0] * 3},
        bounds={"stock": Real(0, 400, shape=3)},
    )


def kiln(seed: int = 0, form: str = "compiled") -> Scenario:
    constants = generator(seed).uniform([1.5, 0.2, 0.5], [2.5, 0.4, 0.9]).tolist()
    return enumerated(
        _planning.kiln(*constants),
        form,
        lambda: grid(np.linspace(0.6, 2.4, 37), np.linspace(0.5, 8, 76), range(1, 13)),
        directions=np.eye(3)[:2],
        description="Heat, hours and load of a kiln, whose model often fails when hot",
        x0={"heat": 0.8, "hours": 5.0, "trays": 2},
        bounds={"heat": (0.6, 2.4), "hours": (0.5, 8.0), "trays": Int(1, 12)},
        on_error="skip",
    )


def lot_inspection(seed: int = 0, form: str = "compiled") -> Scenario:
    constants = generator(seed).uniform([0.05, 3000, 0.8], [0.15, 5000, 2.5]).tolist()
    return enumerated(
        _policies.lot_inspection(*constants),
        form,
        lambda: np.vstack(
            [
                grid([0], range(1, 61), range(9), [1], [1]),
                grid([1], [1], [0], range(1, 41), [1]),
                grid([2], [1], [0], [1], range(1, 31)),
            ]
        ),
        description="One of three ways to inspect lots, of which a few are bad",
        x0={"policy": "sample", "size": 50, "allowed": 1, "run": 35, "readings": 2},
        bounds={
            "policy": Choice(_policies.INSPECTION_POLICIES),
            "size": Int(1, 60),
            "allowed": Int(0, 8),
            "run": Int(1, 40),
            "readings": Int(1, 30),
        },
    )


def project_funding(seed: int = 0, form: str = "compiled") -> Scenario:
    outlays, yields = generator(seed).uniform([[2.0], [1.3]], [[8.0], [2.3]], (2, 11))
    return enumerated(
        _planning.project_funding(outlays.tolist(), (outlays * yields).tolist(), outlays.sum() / 2),
        form,
        lambda: grid(*[range(2)] * 11),
        description="Which of eleven projects to fund, where spending past the funds is dear",
        x0={"funded": [0] * 11},
        bounds={"funded": Int(0, 1, shape=11)},
        objective="profit",
        maximize=True,
    )
