"""The peers' scores, kept in the repository so that each is run only once."""

import contextlib
import csv
import io
import math
import sys
from pathlib import Path

import numpy as np

_FILE = Path(__file__).with_name("peer_scores.csv")


def read_scores():
    """By task and peer, a score for each run in order; NaN where the peer raised."""
    if not _FILE.exists():
        return {}
    with _FILE.open(newline="") as file:
        return {(task, peer): list(map(float, rest)) for task, peer, *rest in csv.reader(file)}


def _write(scores):
    rows = [[*key, *(f"{v:.9g}" for v in values)] for key, values in sorted(scores.items())]
    with (draft := _FILE.with_suffix(".draft")).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
    draft.replace(_FILE)


def run_peers(tasks, runs, peers):
    """Make the runs that are missing, the first of every task before any second."""
    scores = read_scores()
    for run in range(runs):
        for task in (task for task in tasks if task.sample is not None):
            for peer in peers:
                if len(scores.get((task.name, peer), ())) == run:
                    score = _score(task, peer, peers[peer], run)
                    if score is not None:
                        scores.setdefault((task.name, peer), []).append(score)
                        _write(scores)


def _score(task, name, peer, run):
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            x = peer(task, run)
    except Exception as error:
        print(f"{name} raised on {task.name}: {error!r}", file=sys.stderr)
        return math.nan
    return None if x is None else task.score(run, task.allowed(np.ravel(x)))
