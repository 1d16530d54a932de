"""The solvers' names: each is a family, perhaps with some options preset."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from simopt._problem.interface import Solver
from simopt.solvers._auto.policy import Auto
from simopt.solvers._cma.solver import CMAES
from simopt.solvers._es.solver import EvolutionStrategy
from simopt.solvers._first_order.prox_sgd import ProxSGD
from simopt.solvers._first_order.proximal_gradient import ProximalGradient
from simopt.solvers._first_order.rspg import RSPG
from simopt.solvers._first_order.scgd import SCGD
from simopt.solvers._first_order.variance_reduced import VarianceReduced
from simopt.solvers._gp.solver import GaussianProcess
from simopt.solvers._kriging.solver import Kriging
from simopt.solvers._peers.bads_loop import pybads
from simopt.solvers._peers.cma_loop import pycma
from simopt.solvers._peers.nevergrad_loop import nevergrad
from simopt.solvers._peers.optuna_loop import optuna
from simopt.solvers._peers.scipy_loop import scipy
from simopt.solvers._probes.solver import Probes
from simopt.solvers._race.solver import Race
from simopt.solvers._random_search import RandomSearch
from simopt.solvers._spsa import SPSA


class Entry(NamedTuple):
    make: Callable[..., Solver]
    description: str


def _randomized(variant: str, description: str) -> dict[str, Entry]:
    family = partial(RSPG, variant=variant)
    return {
        variant: Entry(family, description),
        f"2-{variant}": Entry(partial(family, selection="runs"), "... the best of five short runs"),
        f"2-{variant}-v": Entry(partial(family, selection="path"), "... the best of five iterates"),
    }


_fista = partial(ProximalGradient, momentum=True)

SOLVERS = {
    "auto": Entry(Auto, "The default: values only, no tuning, every kind of parameter"),
    "gp": Entry(GaussianProcess, "Member of auto: a trust region on Gaussian processes"),
    "kriging": Entry(Kriging, "Member of auto: a model of each output's mean, in wide rounds"),
    "cma-es": Entry(CMAES, "Member of auto: covariance matrix adaptation, with restarts"),
    "probes": Entry(Probes, "Member of auto: a local search by mirrored probes"),
    "es": Entry(EvolutionStrategy, "Member of auto: an evolution strategy for many parameters"),
    "normalized-steps": Entry(partial(EvolutionStrategy, mirrored=False), "... with no mirrors"),
    "race": Entry(Race, "Member of auto: races with elimination, between neighbours"),
    "spsa": Entry(SPSA, "Baseline: simultaneous perturbation"),
    "random-search": Entry(RandomSearch, "Baseline: the best of random points"),
    "pg": Entry(partial(ProximalGradient, output="paper"), "Projected gradient, least mapping"),
    **_randomized("rsg", "Randomized stochastic gradient"),
    **_randomized("rspg", "Randomized stochastic projected gradient"),
    **_randomized("rspgf", "The same from values alone"),
    "zo-prox": Entry(partial(ProxSGD, estimator="double-smoothing"), "Doubly smoothed differences"),
    "subgradient": Entry(ProxSGD, "Stochastic proximal subgradient"),
    "prox-point": Entry(partial(ProxSGD, proximal_point=True), "Stochastic proximal point"),
    "prox-sarah": Entry(VarianceReduced, "Recursive variance reduction, with eight presets"),
    "prox-svrg": Entry(partial(VarianceReduced, preset="svrg"), "Variance reduction by snapshot"),
    "prox-spiderboost": Entry(
        partial(VarianceReduced, preset="spiderboost"), "SARAH, with gamma 1"
    ),
    "prox-sgd": Entry(partial(ProxSGD, schedule="epochs"), "Proximal SGD, slowing each epoch"),
    "prox-gd": Entry(ProximalGradient, "Proximal gradient descent"),
    "ista": Entry(ProximalGradient, "The same, as it is known for the lasso"),
    "fista": Entry(_fista, "Proximal gradient with momentum"),
    "spga": Entry(partial(_fista, sampled=True), "FISTA on a growing sample"),
    "scgd": Entry(SCGD, "Stochastic compositional gradient descent"),
    "accelerated-scgd": Entry(partial(SCGD, variant="accelerated"), "... with extrapolation"),
    "asc-pg": Entry(
        partial(SCGD, variant="asc-pg"), "... and with the schedules for a regularizer"
    ),
}

# These work on the host, so the contract tests of the others don't apply.
PEERS = {
    "pycma": Entry(pycma, "Another library: CMA-ES, with restarts"),
    "optuna": Entry(optuna, "Another library: sampler=tpe, gp, cmaes, nsgaii, qmc or random"),
    "nevergrad": Entry(nevergrad, "Another library: name=NGOpt, or any other of its optimizers"),
    "scipy": Entry(scipy, "Another library: method=Nelder-Mead, COBYQA, dual_annealing and more"),
    "pybads": Entry(pybads, "Another library: Bayesian adaptive direct search"),
}
