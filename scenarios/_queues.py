"""Queues. Each runs as a fast twin of its SimPy model, with ``form="simpy"`` as the model itself,
and with ``form="compiled"`` as the model compiled.
"""

import functools
from typing import Any

import numpy as np

from oracles import _call_center as calls
from oracles import _mm1 as single_server
from oracles import _mmc as mmc
from oracles import _tandem as tandem
from scenarios._common import choice
from simopt import Constraint, Int, Scenario, kernel

_kernel_of = functools.cache(kernel)


def _in_form(form: str, **simulators: Any) -> Any:
    return choice("form", form, simulators | {"compiled": _kernel_of(simulators["simpy"])})


def mm1(form: str = "kernel") -> Scenario:
    def find_optimum() -> Any:
        rates = np.linspace(1.5, 2.5, 1001)[:, None]
        return rates[np.argmin(single_server.mean(rates))]

    return Scenario(
        description="Service rate of one server, against its price",
        simulator=_in_form(
            form,
            kernel=single_server.kernel,
            batched=single_server.batched,
            simpy=single_server.model,
        ),
        x0={"rate": 5.0},
        bounds={"rate": (1.0, 8.0)},
        budget=1000,
        mean=single_server.mean,
        find_optimum=find_optimum,
    )


def mmc_staffing(form: str = "kernel") -> Scenario:
    choices = np.arange(1.0, 41.0)[:, None]
    return Scenario(
        description="Number of servers, when customers give up",
        simulator=_in_form(form, kernel=mmc.kernel, simpy=mmc.model),
        x0={"servers": 25},
        bounds={"servers": Int(1, 40)},
        budget=2000,
        mean=mmc.mean,
        find_optimum=lambda: choices[np.argmin(mmc.mean(choices))],
    )


def tandem_line(form: str = "kernel") -> Scenario:
    stations = ("cut", "weld", "paint")
    return Scenario(
        description="Rates of three stations in a row, against their prices",
        simulator=_in_form(form, kernel=tandem.kernel, simpy=tandem.model),
        x0=dict.fromkeys(stations, 6.0),
        bounds=dict.fromkeys(stations, (1.2, 8.0)),
        budget=2000,
        mean=tandem.mean,
        find_optimum=lambda: 1 + 1 / np.sqrt(tandem.PRICES),
    )


def call_center(form: str = "kernel", late: float = 0.1) -> Scenario:
    """`late` is the largest share of callers who may have to wait."""
    shifts = ("morning", "day", "night")

    def enumerate_plans() -> Any:
        plans = np.mgrid[1:46, 1:46, 1:46].reshape(3, -1).T.astype(float)
        shares = calls.late(plans)
        return plans[np.lexsort((shares, calls.cost(plans), shares > late))[0]]

    def quality(x: Any) -> dict[str, Any]:
        shares = calls.late(np.asarray(x))
        return {"late": shares, "feasible": shares <= late}

    return Scenario(
        description="The cheapest staffing of three shifts that keeps a service level",
        simulator=_in_form(form, kernel=calls.kernel, simpy=calls.model),
        x0=dict.fromkeys(shifts, 40),
        bounds=dict.fromkeys(shifts, Int(1, 45)),
        objective="cost",
        constraints=[Constraint("late", upper=late)],
        budget=20_000,
        mean=calls.cost,
        quality=quality,
        find_optimum=enumerate_plans,
    )
