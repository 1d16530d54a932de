"""Whether more budget buys a better answer, on the library's ordinary models.

From `benchmarks/`: `python -m contest.ladder [--set-aside] [--runs 10] [--budgets 300,1000]
[PATTERN]`. `--peers` makes the peers' missing runs in place of ours.
"""

import functools
import itertools
import math
import re
import warnings

import numpy as np
from timing import print_table

import simopt
from contest.averaging_peers import PEERS
from contest.kept import read_scores, run_peers
from contest.options import parser_for
from contest.scenarios import task_of
from contest.task import Task

TUNED_ON = (
    *("station-crews", "staff-and-pace", "routing-shares", "line-buffers", "spares-and-crews"),
    *("stock-policy", "surge-stock", "kiln"),
    *("shift-roster", "help-desk", "maintenance-policy", "depot-sites"),
)
SET_ASIDE = ("ward-beds", "charging-hub", "lot-inspection", "project-funding")
BUDGETS = "300,1000,3000,10000,100000,1000000"
_INSTANCES = 5
_AS_GOOD = 0.001  # of the gap


@functools.cache
def _instance(name, seed):
    return task_of(name, "ladder", simopt.scenario(name, seed=seed), 0)


class Rung(Task):
    """One scenario at one budget. The runs take its instances in turn, and a score is a gap."""

    def __init__(self, name, budget):
        self.family, first = name, simopt.scenario(name)
        super().__init__(
            name=f"{name} {budget}",
            group=f"ladder {budget}",
            is_set_aside=name in SET_ASIDE,
            x0=first.x0,
            bounds=first.bounds,
            budget=budget,
            sample=lambda run, X, seeds: self.instance(run).sample(run, X, seeds),
            score=self._gap,
            least=0.0,
            start_cost=1.0,
            limits=len(first.constraints or ()),
            rules=[first.rules] if first.rules else [],
        )

    def instance(self, run):
        return _instance(self.family, run % _INSTANCES)

    def solve(self, solver, run, **options):
        options |= {"solver": solver, "seed": run, "budget": self.budget, "progress": False}
        return self.instance(run).scenario.solve(**options)

    def is_right(self, run, x):
        """Whether its discrete parameters are the optimum's, or it is as good."""
        best, gap = self.instance(run).scenario.optimum, self._gap(run, x)
        return gap <= _AS_GOOD or (gap < 1 and np.all((x == best)[self.space.integer]))

    def _gap(self, run, x):
        own = self.instance(run)
        return min(1.0, (own.score(run, x) - own.least) / (own.score(run, own.start) - own.least))


def _mean(gaps):
    gaps = np.nan_to_num(gaps, nan=1.0)
    return f"{gaps.mean():.4f} ± {gaps.std(ddof=len(gaps) > 1) / math.sqrt(len(gaps)):.4f}"


def _print_ladder(names, budgets, solver, runs):
    gaps, rights = np.zeros((2, len(names), len(budgets), runs))
    for (i, name), (j, budget) in itertools.product(enumerate(names), enumerate(budgets)):
        rung = Rung(name, budget)
        for run in range(runs):
            x = np.asarray(rung.solve(solver, run).x)
            gaps[i, j, run], rights[i, j, run] = rung.score(run, x), rung.is_right(run, x)
    rows = [[name, *map(_mean, own)] for name, own in zip(names, gaps, strict=True)]
    rows.append([f"{solver}, on all", *(_mean(own.ravel()) for own in gaps.swapaxes(0, 1))])
    rows.append(["discrete part right", *(f"{share:.0%}" for share in rights.mean(axis=(0, 2)))])
    rows.append(["broken or no better", *np.sum(gaps >= 1, axis=(0, 2)).tolist()])
    scores = read_scores()
    for peer in PEERS:
        kept = [[scores.get((f"{name} {b}", peer), [])[:runs] for name in names] for b in budgets]
        fewest = [min(map(len, own)) for own in kept]
        cells = [
            f"{_mean(np.ravel([each[:count] for each in own]))} ({count} runs)" if count else ""
            for own, count in zip(kept, fewest, strict=True)
        ]
        rows.append([peer, *cells])
    print_table(["gap, by budget", *(f"{budget:,}" for budget in budgets)], rows)


def main():
    parser = parser_for(__doc__, runs=10)
    parser.add_argument("--budgets", default=BUDGETS)
    parser.add_argument("--solver", default="auto")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    part = SET_ASIDE if options.set_aside else TUNED_ON
    names = [name for name in part if re.search(options.pattern, name)]
    budgets = list(map(int, options.budgets.split(",")))
    if options.peers:
        run_peers([Rung(name, b) for b in budgets for name in names], options.runs, PEERS)
    else:
        _print_ladder(names, budgets, options.solver, options.runs)


if __name__ == "__main__":
    main()
