"""Fitting simulators to data, beside DFO-LS and pycma.

From `benchmarks/`: `python -m contest.calibration [--set-aside] [--runs 9] [PATTERN]`. `--peers`
makes the peers' missing runs in place of ours.
"""

import functools
import itertools
import re
import warnings

import numpy as np
from timing import print_row, print_table

from contest.calibration_peers import peers_at
from contest.calibration_set_aside import MODELS as SET_ASIDE
from contest.kept import read_scores, run_peers
from contest.options import parser_for
from scenarios._calibration import OPINIONS, PREDATOR_PREY, QUEUE, Fit
from simopt._core.backend import Backend
from simopt._space.declaration import make_space
from simopt._streams.batch_rng import BatchRng, draws_for

TUNED = {"queue-fit": QUEUE, "predator-prey": PREDATOR_PREY, "opinions": OPINIONS}
_BUDGETS = (300, 2000)


@functools.cache
def _instance(name, observed, run):
    fit = Fit((TUNED | SET_ASIDE)[name], run, observed)
    return fit, fit.scenario()


class Case:
    """A model, what was observed of it, and a budget. Each run has true parameters of its own.

    A score is the loss above the least, from the model's true means.
    """

    def __init__(self, model, observed, budget):
        self.name, self.budget = f"{model}:observed={observed} {budget}", budget
        self.group = f"observed={observed} {budget}"
        self._instance = functools.partial(_instance, model, observed)
        _, scenario = self._instance(0)
        self.space, self._draws = make_space(scenario.x0, scenario.bounds), draws_for(Backend(), 1)
        self.allowed = self.space.clip

    def sample(self, run, X, seeds):
        """The residuals of one replication for each row."""
        fit, _ = self._instance(run)
        return fit.residuals(fit.model.simulator(*X.T, BatchRng(self._draws, seeds)))

    def score(self, run, x):
        _, scenario = self._instance(run)
        return scenario.mean(x) - scenario.mean(scenario.optimum)

    def solve(self, solver, run):
        _, scenario = self._instance(run)
        return scenario.solve(solver=solver, seed=run, budget=self.budget, progress=False)


def cases(is_set_aside):
    models = SET_ASIDE if is_set_aside else TUNED
    return itertools.starmap(Case, itertools.product(models, ("mean", "run"), _BUDGETS))


def _best_peer(case, scores, runs):
    """Its median, its name, and on how many runs: as many of `runs` as are kept."""
    kept = {peer: scores.get((case.name, peer), [])[:runs] for peer in peers_at(case.budget)}
    runs = max(map(len, kept.values()))
    if not runs:
        raise SystemExit(f"no peer has run on {case.name}: use --peers first")
    medians = {
        peer: np.median(np.nan_to_num(own, nan=np.inf))
        for peer, own in kept.items()
        if len(own) == runs
    }
    best = min(medians, key=medians.get)
    return medians[best], best, runs


def _print_comparison(chosen, solver, most_runs):
    """Ours makes the runs that the peers have made. The best peer is picked after the fact."""
    scores, ratios = read_scores(), {}
    print_table(["median loss", "runs", solver, "best peer", "which", "ratio"], [])
    for case in chosen:
        theirs, peer, runs = _best_peer(case, scores, most_runs)
        ours = np.median([case.score(run, case.solve(solver, run).x) for run in range(runs)])
        print_row([case.name, runs, f"{ours:.3g}", f"{theirs:.3g}", peer, f"{ours / theirs:.3g}"])
        ratios.setdefault(case.group, []).append(ours / theirs)
    rows = [[group, f"{np.median(own):.3g}", f"{max(own):.3g}"] for group, own in ratios.items()]
    print()
    print_table(["our loss over the best peer's", "median", "worst"], rows)


def main():
    parser = parser_for(__doc__, runs=9)
    parser.add_argument("--solver", default="auto")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = [case for case in cases(options.set_aside) if re.search(options.pattern, case.name)]
    if options.peers:
        for case in chosen:
            run_peers([case], options.runs, peers_at(case.budget))
    else:
        _print_comparison(chosen, options.solver, options.runs)


if __name__ == "__main__":
    main()
