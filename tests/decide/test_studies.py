"""What `select`, `tradeoff` and `effects` all promise."""

import contextlib
import json
import pickle
import sqlite3

import pytest
from array_api_compat import array_namespace

import simopt

BOUNDS = {"bays": simopt.Int(1, 6), "speed": simopt.Real(0.5, 4, log=True)}
PLANS = {
    "a": {"bays": 2, "speed": 1.5},
    "b": {"bays": 3, "speed": 1.0},
    "c": {"bays": 6, "speed": 4.0},
}
CALLS = {
    "select": {"designs": PLANS, "objective": "total"},
    "tradeoff": {"bounds": BOUNDS, "objectives": ["cost", "wait"]},
    "effects": {"x": PLANS["a"], "bounds": BOUNDS, "objective": "total"},
}
pytestmark = pytest.mark.parametrize("name", CALLS)


def depot(bays, speed, rng):
    cost, wait = bays + 2 * speed, rng.exponential(12.0) / bays / speed
    return {"cost": cost, "wait": wait, "total": cost + wait + 3 * rng.normal() * (bays % 2)}


class Counted:
    def __init__(self, stop_at=None, error=KeyboardInterrupt):
        self.calls = calls = []

        def model(bays, speed, rng):
            if len(calls) == stop_at:
                raise error
            calls.append(bays)
            return depot(bays, speed, rng)

        self.model = model


def run(name, model=depot, **options):
    return getattr(simopt, name)(model, **CALLS[name] | {"budget": 200, "seed": 0} | options)


def journaled(name, counted, path, **options):
    """A count of calls in the model's closure is no change of the model."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simopt._journal.opening.changed", lambda *digests: [])
        return run(name, counted.model, journal=path, **options)


def figures(result):
    return repr(result).rpartition("\n")[0]


@pytest.mark.slow
@pytest.mark.sampled(3)
def test_workers_change_nothing(name):
    assert repr(run(name, workers=2)) == repr(run(name))


@pytest.mark.cuda
@pytest.mark.sampled(5)
@pytest.mark.slow
def test_backends_agree(name, backend):
    @simopt.batched
    def model(bays, speed, rng):
        xp = array_namespace(speed)
        return depot(xp.astype(bays, speed.dtype), speed, rng)

    result = run(name, model, budget=60, **backend.options)
    assert result.success
    if name != "tradeoff" and backend.precision == "float64":  # a surrogate magnifies rounding
        assert figures(result) == figures(run(name, model, budget=60))


def test_a_result_can_be_pickled(name):
    result = run(name, lambda bays, speed, rng: depot(bays, speed, rng), budget=60)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
@pytest.mark.sampled(5)
def test_a_stopped_run_goes_on_to_the_same_result(name, error, tmp_path):
    first, second, whole = Counted(150, error), Counted(), run(name)
    with contextlib.suppress(simopt.SimulationError):
        stopped = journaled(name, first, tmp_path / "run.db")
        assert (stopped.success, "Interrupted" in repr(stopped)) == (False, True)
    assert figures(journaled(name, second, tmp_path / "run.db", seed=None)) == figures(whole)
    assert (len(first.calls), len(second.calls)) == (150, whole.nfev - 150)


@pytest.mark.slow
@pytest.mark.parametrize(("stop_at", "budget"), [(None, 320), (None, 215), (130, 320)])
@pytest.mark.sampled(4)
def test_more_budget_pays_only_for_what_is_new(name, stop_at, budget, tmp_path):
    first, second, third, path = Counted(stop_at), Counted(), Counted(), tmp_path / "run.db"
    journaled(name, first, path)
    more = journaled(name, second, path, budget=budget)
    assert more.success
    assert second.calls or budget == 215  # which may not pay for one more common sample
    assert len(first.calls) + len(second.calls) == more.nfev <= budget
    with contextlib.closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT sample, params FROM replications").fetchall()
    assert len(set(rows)) == len(rows)
    for again in (budget, 200):
        assert figures(journaled(name, third, path, budget=again)) == figures(more)
    assert not third.calls


def test_a_journal_of_something_else_is_refused(name, tmp_path):
    journaled(name, Counted(100), tmp_path / "run.db")
    with pytest.raises(ValueError, match="from another run"):
        journaled(name, Counted(), tmp_path / "run.db", maximize=True)
    with pytest.raises(ValueError, match="unfinished run with a budget of 200"):
        journaled(name, Counted(), tmp_path / "run.db", budget=150)


@pytest.mark.slow
@pytest.mark.sampled(3)
def test_the_command_gives_what_the_function_does(name, run_simopt, tmp_path):
    source = "def depot(bays, speed, rng):\n    w = rng.exponential(12 / bays / speed)\n"
    source += "    return {'cost': bays + 2 * speed, 'wait': w, 'total': bays + w}\n"
    (tmp_path / "model.py").write_text(source)
    (tmp_path / "plans.csv").write_text("name;bays;speed\na;2;1,5\nb;3;1\nc;6;4\n")
    params = ["--param", "bays=int:1:6", "--param", "speed=log:0.5:4"]
    own = {
        "select": ["--designs", "plans.csv", "--objective", "total"],
        "tradeoff": [*params, "--objective", "cost", "--objective", "wait"],
        "effects": [*params, "--at", "bays=2", "--at", "speed=1.5", "--objective", "total"],
    }[name]
    outputs = ["--json", "--plot", "p.png", "--report", "r.html"]
    done = run_simopt(name, "model.py:depot", *own, "--budget", 100, *outputs)
    assert done.returncode == 0, done.stderr
    printed, scope = json.loads(done.stdout), {}
    exec(source, scope)
    result = run(name, scope["depot"], budget=100, seed=printed["seed"])
    if name == "tradeoff":
        assert [p["outputs"] for p in printed["points"]] == [p.outputs for p in result.points]
    else:
        assert printed["table"] == json.loads(json.dumps(result.table))
    assert f"--report r.html --seed {printed['seed']}" in (tmp_path / "r.html").read_text()
    assert (tmp_path / "p.png").stat().st_size > 5000
