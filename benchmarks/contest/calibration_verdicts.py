"""How often the intervals and the verdicts of `calibrate` are right, over seeded sets of data.

From `benchmarks/`: `python -m contest.calibration_verdicts [--set-aside] [--runs 50] [PATTERN]`.
Each set of data is one run of a model at true parameters of its own. It is fitted three ways: by
that model; with its first parameter split into two factors; and with the data bent by a wave.
"""

import argparse
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from timing import print_row, print_table

import simopt
from contest.calibration_set_aside import MODELS as SET_ASIDE
from contest.suites import CALIBRATION as TUNED

_WAVE = 3.0  # its height, in one run's deviations
_COLUMNS = [
    "covered",
    "the least",
    "in a success",
    "fits",
    "loose",
    "product named",
    "bent data refused",
]


def _verdicts(name, budget, with_faults, run):
    warnings.simplefilter("ignore")
    model, rng = (TUNED | SET_ASIDE)[name], np.random.default_rng([run, 1])
    truth = np.exp(rng.uniform(*np.log([each.plausible for each in model.unknowns.values()]).T))
    runs = model.simulator(*np.tile(truth[:, None], 200), rng)
    observed, first = {key: own[0] for key, own in runs.items()}, next(iter(model.unknowns))
    x0 = {key: each.start for key, each in model.unknowns.items()}
    bounds = {key: each.bounds for key, each in model.unknowns.items()}
    fit = partial(simopt.calibrate, budget=budget, seed=run, progress=False)
    right = fit(model.simulator, observed, x0, bounds)
    ends = np.array(list(right.intervals.values())).T
    covered = (ends[0] <= truth) & (truth <= ends[1])
    found = [covered.mean() if right.success else np.nan, right.fits is True]
    found += [len(right.unidentified) / len(truth), np.nan, np.nan]
    if with_faults:

        @simopt.batched
        def split(factor, rng, **values):
            return model.simulator(**values | {first: values[first] * factor}, rng=rng)

        tied = fit(split, observed, x0 | {"factor": 0.8}, bounds | {"factor": (0.4, 1.0)})
        found[3] = {first, "factor"} <= set(tied.unidentified)
        if sum(own.size for own in observed.values()) > 2 * len(truth):
            waves = {key: np.sin(np.linspace(1, 16, own.size)) for key, own in observed.items()}
            bent = {k: observed[k] + _WAVE * runs[k].std(axis=0) * waves[k] for k in observed}
            found[4] = fit(model.simulator, bent, x0, bounds).fits is False
    return [*covered, *found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument(
        "--faulty", type=int, default=20, help="sets that are fitted all three ways"
    )
    options = parser.parse_args()
    print_table(["share of the sets", *_COLUMNS], [])
    with ProcessPoolExecutor(2) as pool:
        for name in SET_ASIDE if options.set_aside else TUNED:
            if re.search(options.pattern, name):
                runs = np.arange(options.runs)
                job = partial(_verdicts, name, options.budget)
                rows = np.ma.masked_invalid(
                    list(pool.map(job, runs < options.faulty, runs.tolist()))
                )
                covered, rest = np.split(rows.mean(axis=0).filled(np.nan), [-5])
                shares = [covered.mean(), covered.min(), *rest]
                print_row([name, *("" if np.isnan(share) else f"{share:.0%}" for share in shares)])


if __name__ == "__main__":
    main()
