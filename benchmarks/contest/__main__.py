"""Our solvers against other libraries', from values alone, by `simopt.compare`.

From `benchmarks/`: `python -m contest SUITE [--set-aside] [--peers] [PATTERN]`, where the pattern
picks problems by group or name. `--peers` first makes the peers' missing runs, which are kept in
`.peers/`; ours are made afresh each time.

Tune on the default part only. Every look at the part set aside makes it less of a test.
"""

import argparse
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import simopt
from contest.entry import together
from contest.suites import SUITES
from contest.summary import measured, print_group


def _comparison(entry, options, workers):
    folder, run = entry.folder(options.instances), {"workers": workers}
    peers = {
        name: own for name, own in entry.peers.items() if re.search(options.peers or "$^", name)
    }
    if peers:
        entry.compare(peers, options.instances, out=folder, **run)
    ours = entry.compare(options.solver or ["auto"], options.instances, **run)
    kept = [simopt.Comparison.load(folder)] if folder.exists() else []
    comparison = together(ours, *kept)
    for (instance, solver), reason in comparison.skipped.items():
        if instance == "0" and reason != "not run":
            print(f"{entry.title}: {solver}: {reason}", file=sys.stderr)
    return comparison


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--peers", nargs="?", const=".", metavar="PATTERN")
    parser.add_argument("--solver", action="append")
    parser.add_argument("--instances", type=int, default=5, help="each has two runs")
    parser.add_argument("--workers", type=int, default=1)
    options, groups = parser.parse_intermixed_args(), {}
    for entry in SUITES[options.suite]():
        if entry.is_set_aside == options.set_aside and re.search(options.pattern, entry.title):
            groups.setdefault(entry.group, []).append(entry)
    pool = ProcessPoolExecutor(options.workers, get_context("spawn"))
    with pool if options.workers > 1 else nullcontext() as workers:
        for entries in groups.values():
            results = [measured(e, _comparison(e, options, workers)) for e in entries]
            print_group(entries, results, (options.solver or ["auto"])[0])


if __name__ == "__main__":
    main()
