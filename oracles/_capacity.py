"""SimPy models of places that turn people away when they are full."""

import random
from typing import Any

import numpy as np
import simpy

from oracles._desk import Desk, arrivals
from oracles._known import KnownModel
from oracles._markov import birth_death_averages

HOURS = 20.0


class _Limited:
    """A desk with room for so many, who wait or are served. It counts those it turns away."""

    def __init__(self, env: simpy.Environment, servers: int, room: int) -> None:
        self.desk, self.room, self.refused = Desk(env, servers), room, 0

    def admit(self, rate: float) -> None:
        if self.desk.staff.count + len(self.desk.staff.queue) < self.room:
            self.desk.admit(rate)
        else:
            self.refused += 1


def _totals(arrival: Any, service: Any, servers: Any, room: Any) -> tuple[Any, Any]:
    """The means of such a desk's `refused` and `waited`. The arrays broadcast."""
    columns = np.stack(np.broadcast_arrays(arrival, service, servers, room), axis=-1)
    desks, places = np.unique(columns.reshape(-1, 4), axis=0, return_inverse=True)
    arrival, service, servers, room = desks.T[:, :, None]
    present = np.arange(int(room.max()) + 1)
    births, deaths = arrival * (present < room), service * np.minimum(present, servers)
    waits = np.maximum(present - servers + 1, 0) / (servers * service)
    rates = np.stack([arrival - births, births * waits])
    totals = HOURS * birth_death_averages(births, deaths, rates, HOURS)
    refused, waited = totals[:, places.reshape(columns.shape[:-1])]
    return refused, waited


def ward_beds(loads: list[float], prices: list[float]) -> KnownModel:
    """Two medical wards and two surgical ones. The output with a division's name is the share of
    its patients who find their ward full.
    """
    medical, surgical = HOURS * sum(loads[:2]), HOURS * sum(loads[2:])

    def simulate(beds: Any) -> dict[str, float]:
        env = simpy.Environment()
        wards = [_Limited(env, int(count), int(count)) for count in beds]
        for place, ward in enumerate(wards):
            env.process(arrivals(env, loads[place], HOURS, ward.admit, 1.0))
        env.run()
        return {
            "cost": sum(price * beds[place] for place, price in enumerate(prices)),
            "medical": (wards[0].refused + wards[1].refused) / medical,
            "surgical": (wards[2].refused + wards[3].refused) / surgical,
        }

    def means(x: Any) -> dict[str, Any]:
        refused, _ = _totals(np.array(loads), 1.0, x, x)
        return {
            "cost": x @ prices,
            "medical": refused[..., :2].sum(axis=-1) / medical,
            "surgical": refused[..., 2:].sum(axis=-1) / surgical,
        }

    return KnownModel(simulate, means)


HOLIDAYS, HOLIDAY_LOAD, BAY_RENT = 0.1, 1.6, 0.15


def charging_hub(load: float, price: float, margin: float) -> KnownModel:
    """Cars charge at a rate `power`, whose price for each charger grows with its square. One that
    finds no charger and no waiting bay drives on, and its `margin` is lost. Holidays are busier.
    """

    def rent(chargers: Any, bays: Any, power: Any) -> Any:
        return chargers * (1 + price * power**2) + BAY_RENT * bays

    def simulate(chargers: int, bays: int, power: float) -> dict[str, float]:
        env = simpy.Environment()
        hub = _Limited(env, chargers, chargers + bays)
        today = load * (HOLIDAY_LOAD if random.random() < HOLIDAYS else 1.0)
        env.process(arrivals(env, today, HOURS, hub.admit, power))
        env.run()
        return {
            "cost": rent(chargers, bays, power) + margin * hub.refused / HOURS,
            "wait": hub.desk.waited / (load * HOURS),
        }

    def means(x: Any) -> dict[str, Any]:
        chargers, bays, power = np.moveaxis(x[..., None], -2, 0)
        days = _totals(load * np.array([1, HOLIDAY_LOAD]), power, chargers, chargers + bays)
        refused, waited = (each @ [1 - HOLIDAYS, HOLIDAYS] for each in days)
        return {
            "cost": rent(chargers, bays, power)[..., 0] + margin * refused / HOURS,
            "wait": waited / (load * HOURS),
        }

    return KnownModel(simulate, means)
