"""From scores to gaps, and from gaps to tables."""

import math

import numpy as np
from timing import print_table


def gaps(task, scores):
    """By solver, one for each run. COCO's are the scores themselves. Any other is the share of the
    way from the start to the least score that is left, and 1 if a limit is broken or a peer raised.
    """
    runs = {
        solver: np.array(values) for (name, solver), values in scores.items() if name == task.name
    }
    if task.has_instances:
        return {
            solver: np.array(
                [task.score(r, task.start) if np.isnan(s) else s for r, s in enumerate(v)]
            )
            for solver, v in runs.items()
        }
    known = np.concatenate(list(runs.values()))
    least = np.nanmin(known) if task.least is None else task.least
    start = task.start_cost or task.score(0, task.start)
    if math.isinf(start):
        start = known[np.isfinite(known)].max()
    shares = {
        solver: (values - least) / max(start - least, 1e-300) for solver, values in runs.items()
    }
    return {solver: np.clip(np.nan_to_num(v, nan=1.0), 0, 1) for solver, v in shares.items()}


def average(task, values):
    return np.exp(np.mean(np.log(values))) if task.has_instances else np.mean(values)


def _cell(task, values):
    if values is None:
        return ""
    if task.has_instances or len(values) < 2:
        return f"{average(task, values):.3g}"
    return f"{np.mean(values):.4f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.4f}"


def print_group(tasks, scores, solvers):
    """A peer is averaged over the tasks that it can take, and set beside the first on those. On
    COCO each run has its own instance, so there the two are compared on the runs that both made.
    """
    table = [gaps(task, scores) for task in tasks]
    solvers = [solver for solver in solvers if any(solver in row for row in table)]
    rows = [
        [task.name, *(_cell(task, row.get(solver)) for solver in solvers)]
        for task, row in zip(tasks, table, strict=True)
    ]

    def in_task(row, solver, where):
        runs = min(len(row[where]), len(row[solvers[0]])) if tasks[0].has_instances else None
        return average(tasks[0], row[solver][:runs])

    def overall(solver, where):
        return average(tasks[0], [in_task(row, solver, where) for row in table if where in row])

    rows.append(["average", *(f"{overall(solver, solver):.3g}" for solver in solvers)])
    ratios = [overall(solvers[0], solver) / overall(solver, solver) for solver in solvers]
    rows.append([f"{solvers[0]}, times that", *(f"{ratio:.2g}" for ratio in ratios)])
    rows.append(["fewest runs", *(min(len(r[s]) for r in table if s in r) for s in solvers)])
    print_table([tasks[0].group, *solvers], rows)


def print_trust(successes):
    for solver, scores in successes.items():
        kept = sum(map(math.isfinite, scores))
        print(f"{solver}: {kept} of {len(scores)} successes truly keep their limits.\n")
