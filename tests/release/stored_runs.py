"""The calls behind the stored journals. Run this file under a release to store its own.

The model only adds and multiplies, so it gives the same values on any machine. Stored files hold
digests of its text: leave `outputs` and `model` as they are.
"""

import json
import random
import sys
from pathlib import Path

import simopt

BUDGET, STOP_AT = 120, 70
COMMON = {"bounds": {"count": simopt.Int(0, 9), "rate": (0, 9)}, "budget": BUDGET, "seed": 0}
CALLS = {
    "auto": COMMON | {"objective": "cost", "constraints": simopt.Constraint("load", upper=20)},
    "spsa": COMMON
    | {"objective": "cost", "solver": "spsa:step=0.1", "regularizer": simopt.L1(0.125)},
}
DESIGNS = {f"plan {count}": {"count": count, "rate": 1.5 + count / 4} for count in range(1, 6)}
SELECTION = {
    "objective": "cost",
    "constraints": CALLS["auto"]["constraints"],
    "budget": BUDGET,
    "seed": 0,
}


def outputs(count, rate, seed):
    miss = rate - 1.5 - random.Random(seed).random()
    return {"cost": (count - 3) * (count - 3) + miss * miss, "load": count * rate}


class Model:
    def __init__(self, stop_at=None):
        self.calls, self.stop_at = [], stop_at

    def simulator(self):
        def model(count, rate, seed):
            if len(self.calls) == self.stop_at:
                raise KeyboardInterrupt
            self.calls.append((count, rate, seed))
            return outputs(count, rate, seed)

        return model


def tell_until(search, most):
    """Tell this many results, each step's in reverse; return how many that was."""
    told = 0
    while not search.done and told < most:
        for trial in search.pending[::-1][: most - told]:
            search.tell(trial, outputs(**trial.params, seed=trial.seed))
            told += 1
    return told


def answer(r):
    return {"x": r.x.tolist(), "fun": r.fun, "nfev": r.nfev}


def choice(s):
    return {"best": s.best, "objective": s.table[0]["objective"], "nfev": s.nfev}


def store(folder):
    simopt.select(
        Model(STOP_AT).simulator(), DESIGNS, journal=folder / "select-stopped.db", **SELECTION
    )
    whole = simopt.select(
        Model().simulator(), DESIGNS, journal=folder / "select-done.db", **SELECTION
    )
    (folder / "select.json").write_text(json.dumps(choice(whole), indent=1) + "\n")
    for name, call in CALLS.items():
        simopt.minimize(Model(STOP_AT).simulator(), journal=folder / f"{name}-stopped.db", **call)
        whole = simopt.minimize(Model().simulator(), journal=folder / f"{name}-done.db", **call)
        with simopt.AskTell(journal=folder / f"{name}-asked.db", **call) as search:
            tell_until(search, STOP_AT - 1)
            outstanding = [vars(trial) for trial in search.ask()]
        known = {"answer": answer(whole), "outstanding": outstanding}
        (folder / f"{name}.json").write_text(json.dumps(known, indent=1) + "\n")
    simopt.compare(*compared(), runs=3, budget=200, out=folder / "comparison")
    (folder / "comparison" / "report.html").unlink()
    for lock in folder.rglob("*.lock"):
        lock.unlink()


def compared():
    """Objects, not names: a folder knows these by their fingerprints."""
    own = simopt.Scenario(simulator=outputs, bounds=COMMON["bounds"], objective="cost")
    return {"own": own, "ours": simopt.scenario("newsvendor")}, {
        "named": "random-search",
        "object": simopt.solvers.SPSA(width=0.1),
    }


if __name__ == "__main__":
    store(Path(sys.argv[1]))
