"""Which problems the contest has, and which of them are set aside.

The even-numbered bbob functions, simoptlib's other problems and SEIR models are kept for
independent checks, and must not be added.
"""

import dataclasses
import functools
import itertools
import math

import simopt
from contest import calibration_peers, families, landscapes, scale_peers, simoptlib
from contest.calibration_set_aside import MODELS as CALIBRATION_SET_ASIDE
from contest.entry import Entry, library
from contest.hard_problems import PROBLEMS
from contest.peers import AVERAGING, peers_for
from scenarios._calibration import OPINIONS, PREDATOR_PREY, QUEUE, Fit
from scenarios._groups import PAPERS
from simopt._space.declaration import make_space

_ORDINARY = (
    *("station-crews", "staff-and-pace", "routing-shares", "line-buffers", "spares-and-crews"),
    *("stock-policy", "surge-stock", "kiln"),
    *("shift-roster", "help-desk", "maintenance-policy", "depot-sites"),
)
_ORDINARY_SET_ASIDE = ("ward-beds", "charging-hub", "lot-inspection", "project-funding")
_RUNGS, _PEERS_RUNGS = (300, 1000, 3000, 10_000, 100_000, 1_000_000), (1000, 10_000, 100_000)


def ladder():
    """Whether more budget buys a better answer, on the library's ordinary models."""
    for budget, name in itertools.product(_RUNGS, _ORDINARY + _ORDINARY_SET_ASIDE):
        peers, is_set_aside = AVERAGING if budget in _PEERS_RUNGS else {}, name not in _ORDINARY
        yield Entry(f"ladder {budget}", name, is_set_aside, library(name), budget, peers, True)


_FUNCTIONS = range(1, 24, 2)
_FUNCTIONS_SET_ASIDE = _FUNCTIONS[1::3]
_SETTINGS = ((4, 100), (5, 1000), (10, 20_000))  # parameters, and budget


def _in_cocos_settings(kinds, name, is_set_aside, scenario):
    """`kinds` names the suite without integers and with them."""
    for (dim, budget), mixed, noisy in itertools.product(_SETTINGS, (False, True), (False, True)):
        dim = max(dim, 5) if mixed else dim  # which exist only in multiples of five
        group = f"{kinds[mixed]} {'noisy' if noisy else 'exact'} {budget}"
        own, peers = (
            functools.partial(scenario, dim, mixed, noisy),
            peers_for(dim, budget, not noisy),
        )
        yield Entry(group, name, is_set_aside, own, budget, peers, True, "log gap")


def _coco(function, dim, mixed, noisy, instance):
    text = f"coco:function={function}:d={dim}:instance={instance + 1}"
    text += ":suite=mixint" if mixed else ""
    return text + (":noise=0.1:floor=1" if noisy else "")


def coco():
    for function in _FUNCTIONS:
        is_set_aside, own = function in _FUNCTIONS_SET_ASIDE, functools.partial(_coco, function)
        yield from _in_cocos_settings(("bbob", "mixint"), f"f{function}", is_set_aside, own)
    for family in landscapes.FAMILIES:
        name, own = (
            family.__name__.replace("_", " "),
            functools.partial(landscapes.scenario, family),
        )
        yield from _in_cocos_settings(("landscapes", "mixed landscapes"), name, False, own)


_SIMULATIONS = (
    *("mm1", "mmc-staffing", "tandem-line", "inventory-ss", "newsvendor", "activity-network"),
    *("call-center", "mean-variance-portfolio"),
)
_WITH_GRADIENTS_SET_ASIDE = (
    *("semi-supervised-svm", "vector-field", "nonnegative-pca"),
    *("sparse-classification", "sparse-additive"),
)
_MOST_BUDGET, _FAMILY_BUDGETS = 10_000, (150, 1500)


def _of_scenario(group, name, is_set_aside, scenario, budget):
    dim, has_limits = make_space(scenario.x0, scenario.bounds).dim, bool(scenario.constraints)
    peers = peers_for(dim, budget, has_limits=has_limits)
    return Entry(group, name, is_set_aside, lambda: scenario, budget, peers)


def scenarios():
    """The library's other scenarios, problems that each hold one difficulty, and generated ones."""
    for name in (*_SIMULATIONS, *(name for name in PAPERS if name != "neural-network")):
        scenario = simopt.scenario(name, **{"values_only": True} if name in PAPERS else {})
        is_set_aside, budget = name in _WITH_GRADIENTS_SET_ASIDE, min(scenario.budget, _MOST_BUDGET)
        yield _of_scenario("scenarios", name, is_set_aside, scenario, budget)
    for name, scenario in PROBLEMS.items():
        yield _of_scenario("hard", name, False, scenario, scenario.budget)
    for budget, family, size in itertools.product(_FAMILY_BUDGETS, families.FAMILIES, range(3)):
        name, scenario = families.member(family, size)
        group = f"{'limits' if scenario.constraints else 'families'} {budget}"
        yield _of_scenario(group, name, size == 2, scenario, budget)


_HIDDEN = (8, 32, 64)
_FINE_TUNING = {64: 4000, 280: 2000, 960: 600}  # budgets, by hidden units
_CIRCUIT_BUDGETS, _TWO_TURNS = (1000, 5000), (-math.tau, math.tau)


def _bounded(name, instance):
    return dataclasses.replace(simopt.scenario(name, seed=instance), bounds=_TWO_TURNS)


def scale():
    """Policies, fine-tuning and circuits, beside the methods that are usual for each."""

    def entry(group, name, scenario, budget, is_set_aside):
        peers = scale_peers.PEERS[group]
        return Entry(group, f"{name} {budget}", is_set_aside, scenario, budget, peers, True, "gain")

    for is_set_aside, tasks, kind, circuit in (
        (False, ("pendulum", "drone", "warehouse"), "classes", "circuit:model=ising"),
        (True, ("robot-arm", "trailer"), "regression", "circuit:model=xz:qubits=6:layers=8"),
    ):
        for name in (f"{task}:hidden={hidden}" for task in tasks for hidden in _HIDDEN):
            yield entry("policies", name, library(name), 10_000, is_set_aside)
        for hidden, budget in _FINE_TUNING.items():
            name = f"fine-tuning:task={kind}:hidden={hidden}"
            yield entry("fine-tuning", name, library(name), budget, is_set_aside)
        for budget in _CIRCUIT_BUDGETS:
            yield entry("circuits", circuit, library(circuit), budget, is_set_aside)
            yield entry(
                "circuits",
                f"{circuit} bounded",
                functools.partial(_bounded, circuit),
                budget,
                is_set_aside,
            )


CALIBRATION = {"queue-fit": QUEUE, "predator-prey": PREDATOR_PREY, "opinions": OPINIONS}


def _fit(model, observed, instance):
    return Fit(model, instance, observed).scenario()


def calibration():
    """Fitting simulators to data. Each instance has true parameters of its own."""
    models = (CALIBRATION | CALIBRATION_SET_ASIDE).items()
    for observed, budget, (name, model) in itertools.product(("mean", "run"), (300, 2000), models):
        group, own = f"observed={observed} {budget}", functools.partial(_fit, model, observed)
        peers = calibration_peers.peers_at(budget)
        yield Entry(group, name, name not in CALIBRATION, own, budget, peers, True, "log gap")


SUITES = {each.__name__: each for each in (ladder, coco, scenarios, scale, calibration)}
SUITES["simoptlib"] = simoptlib.entries
