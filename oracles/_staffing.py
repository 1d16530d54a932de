"""SimPy models of staff at desks. Times are in units of a typical service."""

import random
from typing import Any

import numpy as np
import simpy

from oracles._desk import Desk, arrivals, desk_totals
from oracles._known import KnownModel

HOURS = 12.0


def station_crews(loads: list[float], wages: list[float]) -> KnownModel:
    """Each station has its own jobs. `wait` is the mean over the jobs that are expected."""
    jobs = sum(loads) * HOURS

    def simulate(crews: Any) -> dict[str, float]:
        env = simpy.Environment()
        stations = [Desk(env, int(crew)) for crew in crews]
        for place, station in enumerate(stations):
            env.process(arrivals(env, loads[place], HOURS, station.admit, 1.0))
        env.run()
        return {
            "cost": sum(wage * crews[place] for place, wage in enumerate(wages)),
            "wait": sum(station.waited for station in stations) / jobs,
        }

    def means(x: Any) -> dict[str, Any]:
        waited = sum(desk_totals(load, 1.0, x[..., i], HOURS) for i, load in enumerate(loads))
        return {"cost": x @ wages, "wait": waited / jobs}

    return KnownModel(simulate, means)


SITTINGS = ("breakfast", "lunch", "tea", "dinner")
SHIFTS = ((1, 1, 0, 0), (0, 1, 1, 0), (0, 0, 1, 1), (0, 1, 0, 1), (1, 1, 1, 1))  # their sittings


def shift_roster(loads: list[float], wages: list[float], long_wait: float) -> KnownModel:
    """A canteen's manager serves at each sitting, with those whose shift covers it.

    The output with a sitting's name is the share of its guests who wait long.
    """

    def simulate(staff: Any) -> dict[str, float]:
        env, counters = simpy.Environment(), []
        for sitting, load in enumerate(loads):
            present = 1 + sum(shift[sitting] * staff[i] for i, shift in enumerate(SHIFTS))
            counters.append(Desk(env, int(present), long_wait))
            env.process(arrivals(env, load, HOURS, counters[-1].admit, 1.0))
        env.run()
        late = [counter.late / (loads[i] * HOURS) for i, counter in enumerate(counters)]
        return {
            "cost": sum(wage * staff[place] for place, wage in enumerate(wages)),
            "breakfast": late[0],
            "lunch": late[1],
            "tea": late[2],
            "dinner": late[3],
        }

    def means(x: Any) -> dict[str, Any]:
        present = 1 + x @ np.array(SHIFTS)
        return {"cost": x @ wages} | {
            name: desk_totals(load, 1.0, present[..., i], HOURS, long_wait) / (load * HOURS)
            for i, (name, load) in enumerate(zip(SITTINGS, loads, strict=True))
        }

    return KnownModel(simulate, means)


def staff_and_pace(
    loads: list[float], wages: list[float], prices: list[float], long_wait: float
) -> KnownModel:
    """Two desks, where better equipment raises the pace, at a price that grows with its square."""
    customers = sum(loads) * HOURS

    def simulate(staff: Any, pace: Any) -> dict[str, float]:
        env, desks, cost = simpy.Environment(), [], 0.0
        for place, load in enumerate(loads):
            desks.append(Desk(env, int(staff[place]), long_wait))
            env.process(arrivals(env, load, HOURS, desks[-1].admit, pace[place]))
            cost += wages[place] * staff[place] + prices[place] * pace[place] ** 2
        env.run()
        return {"cost": cost, "late": sum(desk.late for desk in desks) / customers}

    def means(x: Any) -> dict[str, Any]:
        staff, pace = x[..., :2], x[..., 2:]
        late = desk_totals(np.array(loads), pace, staff, HOURS, long_wait).sum(axis=-1)
        return {"cost": staff @ wages + pace**2 @ prices, "late": late / customers}

    return KnownModel(simulate, means)


def routing_shares(
    load: float, speeds: list[float], wages: list[float], price_of_waiting: float
) -> KnownModel:
    """Each job goes at random to one of three pools, which differ in speed and wage."""

    def simulate(servers: Any, shares: Any) -> dict[str, float]:
        env = simpy.Environment()
        pools = [Desk(env, int(count)) for count in servers]

        def route(shares: Any) -> None:
            draw = random.random()
            pool = 0 if draw < shares[0] else 1 if draw < shares[0] + shares[1] else 2
            pools[pool].admit(speeds[pool])

        env.process(arrivals(env, load, HOURS, route, shares))
        env.run()
        waiting = sum(pool.waited for pool in pools) / HOURS
        paid = sum(wage * servers[place] for place, wage in enumerate(wages))
        return {"cost": paid + price_of_waiting * waiting}

    def means(x: Any) -> dict[str, Any]:
        waited = desk_totals(load * x[..., 3:], np.array(speeds), x[..., :3], HOURS).sum(axis=-1)
        return {"cost": x[..., :3] @ wages + price_of_waiting * waited / HOURS}

    return KnownModel(simulate, means)


BUSY_DAYS, BUSY_LOAD, EXPERT_RATE = 0.15, 1.4, 0.5


def help_desk(load: float, hard: float, wages: list[float], price: float) -> KnownModel:
    """The share `hard` of the calls need an expert. A share of the others can be turned to
    self-service, each at a cost that grows with that share. Some days are busier.
    """

    def simulate(agents: int, experts: int, self_service: float) -> dict[str, float]:
        env, turned = simpy.Environment(), []
        front, back = Desk(env, agents), Desk(env, experts)

        def answer(share: float) -> None:
            draw = random.random()
            if draw < hard:
                back.admit(EXPERT_RATE)
            elif draw < hard + (1 - hard) * share:
                turned.append(env.now)
            else:
                front.admit(1.0)

        today = load * (BUSY_LOAD if random.random() < BUSY_DAYS else 1.0)
        env.process(arrivals(env, today, HOURS, answer, self_service))
        env.run()
        paid = wages[0] * agents + wages[1] * experts
        return {
            "cost": paid + price * self_service * len(turned) / HOURS,
            "wait": (front.waited + back.waited) / (load * HOURS),
        }

    def means(x: Any) -> dict[str, Any]:
        share, days = x[..., 2], ((load, 1 - BUSY_DAYS), (load * BUSY_LOAD, BUSY_DAYS))
        waited = sum(
            chance * desk_totals(today * (1 - hard) * (1 - share), 1.0, x[..., 0], HOURS)
            + chance * desk_totals(today * hard, EXPERT_RATE, x[..., 1], HOURS)
            for today, chance in days
        )
        easy = (1 - hard) * sum(today * chance for today, chance in days)
        return {
            "cost": x[..., :2] @ wages + price * share**2 * easy,
            "wait": waited / (load * HOURS),
        }

    return KnownModel(simulate, means)
