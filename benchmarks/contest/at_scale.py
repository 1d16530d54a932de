"""Policies, fine-tuning and circuits, beside the methods that are usual for each.

From `benchmarks/`: `python -m contest.at_scale [--set-aside] [--runs 5] [PATTERN]`. `--peers` makes
the peers' missing runs in place of ours.
"""

import dataclasses
import functools
import math
import re
import warnings

import numpy as np
from timing import print_row, print_table

import simopt
from contest.kept import read_scores, run_peers
from contest.options import parser_for
from contest.scale_peers import PEERS
from contest.scenarios import task_of

_HIDDEN = (8, 32, 64)
_FINE_TUNING = {64: 4000, 280: 2000, 960: 600}  # budgets, by hidden units
_CIRCUIT_BUDGETS, _TWO_TURNS = (1000, 5000), (-math.tau, math.tau)


class Case:
    """A scenario at one size and budget. Each run has an instance of its own; a score is a cost."""

    def __init__(self, group, scenario, budget, bounds=None):
        self.group, self.budget, self._scenario, self._bounds = group, budget, scenario, bounds
        self.name = f"{scenario} {budget}{' bounded' if bounds else ''}"
        self.instance = functools.lru_cache(1)(self._instance)

    def _instance(self, run):
        scenario = simopt.scenario(self._scenario, seed=run)
        scenario = dataclasses.replace(scenario, bounds=self._bounds)
        task = task_of(self.name, self.group, scenario, self.budget)
        self.space, self.allowed = task.space, task.allowed
        return task

    def sample(self, run, X, seeds):
        return self.instance(run).sample(run, X, seeds)

    def score(self, run, x):
        return self.instance(run).score(run, x)


def cases(is_set_aside):
    tasks = ("robot-arm", "trailer") if is_set_aside else ("pendulum", "drone", "warehouse")
    for task in tasks:
        yield from (Case("policies", f"{task}:hidden={hidden}", 10_000) for hidden in _HIDDEN)
    kind = "regression" if is_set_aside else "classes"
    for hidden, budget in _FINE_TUNING.items():
        yield Case("fine-tuning", f"fine-tuning:task={kind}:hidden={hidden}", budget)
    circuit = "circuit:model=xz:qubits=6:layers=8" if is_set_aside else "circuit:model=ising"
    for budget in _CIRCUIT_BUDGETS:
        yield from (Case("circuits", circuit, budget, bounds) for bounds in (None, _TWO_TURNS))


def _mean(values):
    return f"{values.mean():.3g} ± {values.std(ddof=len(values) > 1) / len(values) ** 0.5:.2g}"


def _print_comparison(chosen, solver, runs):
    """A gain is how far the cost fell from the start. The best peer is picked after the fact."""
    scores, ratios = read_scores(), {}
    print_table(["gain", "parameters", solver, "best peer", "which", "lead"], [])
    for case in chosen:
        starts, ours = np.zeros((2, runs))
        for run in range(runs):
            task = case.instance(run)
            starts[run] = task.score(run, task.start)
            ours[run] = starts[run] - task.score(run, np.asarray(task.solve(solver, run).x))
        peers = {peer: starts - scores[case.name, peer][:runs] for peer in PEERS[case.group]}
        best = max(peers, key=lambda peer: np.nan_to_num(peers[peer].mean(), nan=-math.inf))
        gains = [_mean(ours), _mean(peers[best]), best, _mean(ours - peers[best])]
        print_row([case.name, f"{task.space.dim:,}", *gains])
        for group in (case.group, "all"):
            ratios.setdefault(group, []).append(ours / peers[best].mean())
    rows = [[group, _mean(np.mean(own, axis=0))] for group, own in ratios.items()]
    print_table(["", "our gain over the best peer's"], rows)


def main():
    parser = parser_for(__doc__, runs=5)
    parser.add_argument("--solver", default="auto")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = [case for case in cases(options.set_aside) if re.search(options.pattern, case.name)]
    if options.peers:
        for case in chosen:
            run_peers([case], options.runs, PEERS[case.group])
    else:
        _print_comparison(chosen, options.solver, options.runs)


if __name__ == "__main__":
    main()
