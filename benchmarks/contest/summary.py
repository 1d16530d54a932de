"""From comparisons to the contest's tables."""

import math
from collections import defaultdict

import numpy as np
from timing import print_table

from simopt._compare.analysis import LEAST_GAP

# A run that breaks a limit has a gap of 1. Where no optimum is known, the best run has a gap of 0.
MEASURES = {
    "gap": lambda gaps: np.clip(gaps, 0, 1),
    "log gap": lambda gaps: np.log(np.maximum(gaps, LEAST_GAP)),
    "gain": lambda gaps: 1 - gaps,
}


def measured(entry, comparison):
    """By solver, and then by instance and run."""
    found = defaultdict(dict)
    for row in comparison.results:
        gap = np.float64(1.0 if row["gap"] is None else row["gap"])
        found[row["solver"]][row["scenario"], row["run"]] = MEASURES[entry.measure](gap)
    return dict(found)


def print_group(entries, results, ours):
    """`results` has `measured` for each entry. Ours is set beside a peer on the runs that both
    made, and in the last row on the entries that the peer took.
    """
    measure = entries[0].measure
    solvers = list(dict.fromkeys(solver for result in results for solver in result))
    peers = [solver for solver in solvers if any(solver in entry.peers for entry in entries)]
    worst = min if measure == "gain" else max

    def average(values):
        return math.exp(np.mean(values)) if measure == "log gap" else np.mean(values)

    def cell(samples):
        """Of several entries' runs, in which each entry counts the same."""
        if not (samples := [list(runs.values()) for runs in samples if runs]):
            return ""
        mean = average([np.mean(each) for each in samples])
        error = math.hypot(*(np.std(s, ddof=1) / len(s) ** 0.5 for s in samples)) / len(samples)
        if measure == "log gap":
            return f"{mean:.2g} ({mean / math.exp(error):.2g} to {mean * math.exp(error):.2g})"
        return f"{mean:.4f} ± {error:.4f}"

    def ratio(among, peer):
        shared = [(own, own[peer].keys() & own[ours].keys()) for own in among if peer in own]
        both = [[np.mean([own[s][k] for k in runs]) for own, runs in shared] for s in (ours, peer)]
        with np.errstate(all="ignore"):  # a peer whose gain is a loss counts as having none
            return np.float64(average(both[0])) / max(average(both[1]), 0)

    def row(name, among):
        among = [own for own in among if ours in own]
        ratios = {peer: ratio(among, peer) for peer in peers if any(peer in own for own in among)}
        best = worst(ratios, key=lambda peer: np.nan_to_num(ratios[peer], nan=1), default=None)
        against = f"{ratios[best]:.3g}, {best}" if best else ""
        return [name, *(cell([own.get(s) for own in among]) for s in solvers), against]

    rows = [row(entry.name, [own]) for entry, own in zip(entries, results, strict=True)]
    rows.append(row("all", results))
    rows.append(["fewest runs", *(min(len(r[s]) for r in results if s in r) for s in solvers), ""])
    header = [f"{entries[0].group}: {measure}", *solvers, f"{ours}, times the best peer"]
    print_table(header, rows)
