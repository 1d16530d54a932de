"""On a clock that only the simulator moves, so that nothing here depends on the machine's speed."""

import datetime
import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import array_api_strict as strict
import numpy as np
import pytest

import simopt
from simopt._core import clock
from simopt._execution import cluster_task

OPTIONS = {"bounds": [(0, 1)] * 3, "seed": 0, "budget": 10**9, "time_limit": 100}


@pytest.fixture
def time(monkeypatch):
    now = SimpleNamespace(seconds=0.0, calls=0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    monkeypatch.setattr(cluster_task, "time", SimpleNamespace(perf_counter=lambda: now.seconds))
    return now


def taking(time, seconds, batched=False):
    """`seconds(now)` is what a replication takes."""

    def bowl(x, rng):
        rows = len(x) if batched else 1
        time.seconds, time.calls = time.seconds + rows * seconds(time.seconds), time.calls + rows
        return np.sum((x - rng.normal(0.2, 0.05, size=3)) ** 2, axis=-1)

    return simopt.batched(bowl) if batched else bowl


PACES = {
    "steady": lambda now: 0.05,
    "slow start": lambda now: 1.0 if now < 5 else 0.05,
    "slowing": lambda now: 0.02 if now < 20 else 0.1,
    "slowing late": lambda now: 0.05 if now < 70 else 0.25,
}


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.slow
def test_the_call_ends_in_time_with_a_settled_answer_and_an_interval(time, pace, batched):
    r = simopt.minimize(taking(time, PACES[pace], batched), **OPTIONS)
    assert 60 < time.seconds <= 100
    assert (r.reason, r.success, r.nfev) == ("time_limit", True, time.calls)
    assert r.x.tolist() == pytest.approx([0.2] * 3, abs=0.025)
    assert 0.002 < r.ci[0] < r.fun < r.ci[1] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("a_call", "a_row"), [(2.0, 0.0), (0.02, 0.0), (0.0, 0.002)])
@pytest.mark.sampled(2)
def test_work_that_a_device_has_only_queued_is_not_taken_as_done(time, monkeypatch, a_call, a_row):
    device, arrays = SimpleNamespace(busy_until=0.0, calls=0, waits=0), type(strict.asarray(0))
    export = arrays.__dlpack__

    def after_waiting(*arguments, **options):
        device.waits += time.seconds < device.busy_until
        time.seconds = max(time.seconds, device.busy_until)
        return export(*arguments, **options)

    @simopt.batched
    def bowl(X, rng):
        device.busy_until = max(device.busy_until, time.seconds) + a_call + a_row * X.shape[0]
        device.calls += 1
        return strict.sum((X - rng.normal(0.2, 0.05, size=3)) ** 2, axis=1)

    monkeypatch.setattr(arrays, "__dlpack__", after_waiting)
    options = OPTIONS | {"budget": 30_000 if a_call else 10**9, "solver": "probes"}
    r = simopt.minimize(bowl, backend=strict, device=strict.Device("device1"), **options)
    assert 0 < device.busy_until <= time.seconds <= 100
    assert r.improvement_ci[0] > 0
    if a_call == 0.02:  # so that the limit is far off
        assert device.waits < device.calls / 10


@pytest.mark.parametrize("solver", ["spsa", "random-search", "zo-prox", "prox-sarah"])
def test_other_solvers_keep_to_it(time, solver):
    r = simopt.minimize(taking(time, PACES["steady"]), solver=solver, **OPTIONS)
    assert time.seconds <= 100
    assert r.improvement_ci[0] > 0


def test_executors_keep_to_it(time):
    with ThreadPoolExecutor(1) as thread:
        r = simopt.minimize(taking(time, lambda now: 0.2), workers=thread, **OPTIONS)
    assert time.seconds <= 100.2
    assert (r.success, r.nfev) == (True, time.calls)


def test_a_limit_that_the_budget_fits_changes_nothing(time):
    limited, free = (
        simopt.minimize(taking(time, PACES["steady"]), **OPTIONS | {"budget": 600} | limit)
        for limit in ({}, {"time_limit": None})
    )
    assert (repr(limited), limited.ci) == (repr(free), free.ci)


def test_a_limit_too_short_for_an_estimate_is_no_success(time):
    r = simopt.minimize(taking(time, lambda now: 70), **OPTIONS)
    assert (r.success, time.calls) == (False, 2)
    assert "too little time" in r.message


@pytest.mark.slow
def test_the_same_call_again_spends_more_of_the_budget(time, tmp_path):
    model, options = taking(time, lambda now: 0.25), OPTIONS | {"budget": 500}
    spent = [simopt.minimize(model, journal=tmp_path / "j", **options).nfev for _ in range(3)]
    assert 300 < spent[0] < spent[1] == spent[2] == time.calls == 500


def test_after_a_callback_the_estimate_is_sized_by_what_was_spent(time):
    stopped = []

    def stop(step):
        stopped.append(step.nfev)
        return step.nfev > 1000

    options = OPTIONS | {"budget": 100_000, "time_limit": None}
    r = simopt.minimize(taking(time, PACES["steady"]), callback=stop, **options)
    assert 0.1 < (r.nfev - stopped[-1]) / stopped[-1] < 0.2


@pytest.mark.parametrize(
    "written", [5400, "5400", "90m", "1.5h", "1h 30min", "1:30:00", datetime.timedelta(hours=1.5)]
)
def test_times_as_people_write_them(written):
    assert clock.seconds_in("time_limit", written) == 5400


@pytest.mark.parametrize("written", [0, -1, True, "soon", "1,5h", "1:30", "2 weeks", "nan", ""])
def test_what_is_no_time_is_refused(written):
    with pytest.raises(ValueError, match="time_limit"):
        simopt.minimize(lambda x: 0, [0.0], time_limit=written)


@pytest.mark.slow
def test_the_command_ends_a_budget_that_would_take_years(run_simopt, tmp_path):
    model = "import time\ndef f(a, rng):\n    time.sleep(0.01)\n    return (a - rng.normal()) ** 2"
    (tmp_path / "model.py").write_text(model)
    arguments = ["model.py:f", "--param", "a=-1:9", "--budget", "1e10", "--workers", 2]
    done = run_simopt("tune", *arguments, "--time-limit", "5s", "--json")
    assert json.loads(done.stdout)["reason"] == "time_limit"


def test_rules_are_not_kept_for_a_huge_step_before_the_pace_is_known():
    checked = []

    def first_call(x):
        raise KeyboardInterrupt

    options = {"bounds": [(0, 1)] * 3, "budget": 10**9, "time_limit": 600, "solver": "spsa"}
    simopt.minimize(first_call, rules=lambda x: not checked.append(x), **options)
    assert 0 < len(checked) < 2000
