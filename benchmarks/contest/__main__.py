"""Our solvers against other libraries', from values alone.

From `benchmarks/`: `python -m contest [--set-aside] [--runs 10] [--solver auto] [PATTERN]`, where
the pattern picks tasks by group or name. `--peers` makes the peers' missing runs in place of ours.

Tune on the default part only. Every look at the part set aside makes it less of a test.
"""

import itertools
import re
import warnings

import numpy as np

from contest import coco, families, landscapes, report, scenarios, simoptlib
from contest.kept import read_scores, run_peers
from contest.options import parser_for
from contest.peers import PEERS

_SUITES = (
    coco.tasks,
    landscapes.tasks,
    simoptlib.tasks,
    scenarios.tasks,
    scenarios.hard_tasks,
    families.tasks,
)


def chosen_tasks(pattern, set_aside, others=()):
    return [
        task
        for task in itertools.chain(*(suite() for suite in _SUITES), others)
        if task.is_set_aside == set_aside and re.search(pattern, f"{task.group}: {task.name}")
    ]


def _outcome(task, solver, run):
    result = task.solve(solver, run)
    return task.score(run, np.asarray(result.x)), result.success


def main():
    parser = parser_for(__doc__, runs=10)
    parser.add_argument("--solver", action="append")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tasks = chosen_tasks(options.pattern, options.set_aside)
    if options.peers:
        run_peers(tasks, options.runs, PEERS)
        return
    scores = read_scores()
    for group in dict.fromkeys(task.group for task in tasks):
        members, successes = [task for task in tasks if task.group == group], {}
        for task in members:
            for solver in options.solver or ["auto"]:
                outcomes = [_outcome(task, solver, run) for run in range(options.runs)]
                scores[task.name, solver] = [score for score, _ in outcomes]
                if task.limits:
                    successes.setdefault(solver, []).extend(s for s, said in outcomes if said)
        report.print_group(members, scores, [*(options.solver or ["auto"]), *PEERS])
        report.print_trust(successes)


if __name__ == "__main__":
    main()
