"""Hangs, deaths and Ctrl-C, with real processes and signals."""

import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import simopt
from simopt._execution.children import apart

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def uniforms(n):
    return simopt.evaluate(lambda x, rng: rng.random(), [0.0], n, seed=0).samples


@pytest.mark.parametrize("workers", [None, 2, "threads"])
@pytest.mark.slow
def test_a_hung_replication_is_ended_with_its_children(workers, tmp_path):
    worst = uniforms(8).max()

    def hangs_once(x, rng):
        if (u := rng.random()) == worst:
            children = [
                subprocess.Popen(["sleep", "99"], start_new_session=new) for new in (False, True)
            ]
            (tmp_path / "pids").write_text(
                " ".join(str(p) for p in [os.getpid(), *(c.pid for c in children)])
            )
            sum(range(10**15))  # holds the interpreter, so no signal handler could run
        return u

    with ThreadPoolExecutor(1) as threads:
        workers = threads if workers == "threads" else workers
        e = simopt.evaluate(
            hangs_once, [0.0], 8, seed=0, timeout=1, on_error="skip", workers=workers
        )
    np.testing.assert_array_equal(e.samples, np.where(uniforms(8) == worst, np.nan, uniforms(8)))
    wait_for(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))


def test_a_hung_program_is_ended_with_its_children(tmp_path):
    command = simopt.Command(["sh", "-c", f"sleep 99 & echo $! > '{tmp_path}/pid'; wait"])
    with pytest.raises(simopt.SimulationError, match=r"timeout of 0\.5 s"):
        simopt.evaluate(command, {"a": 1.0}, timeout=0.5)
    wait_for(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_a_worker_that_dies_is_replaced():
    def fatal(x, rng):
        return os.kill(os.getpid(), signal.SIGKILL) if (u := rng.random()) > 0.97 else u

    e = simopt.evaluate(fatal, [0.0], 100, seed=0, workers=2, on_error="skip")
    assert e.failures > 0
    np.testing.assert_array_equal(e.samples, np.where(uniforms(100) > 0.97, np.nan, uniforms(100)))
    before = psutil.Process().children()
    with pytest.raises(
        simopt.SimulationError, match="ended its worker, which was killed by signal 9"
    ):
        simopt.evaluate(fatal, [0.0], 100, seed=0, workers=2)
    assert psutil.Process().children() == before


def test_a_timeout_is_refused_where_it_could_not_be_kept():
    with pytest.raises(ValueError, match="timeout needs a plain simulator"):
        simopt.evaluate(simopt.batched(lambda X, rng: X[:, 0]), [0.0], timeout=1)


MODEL = """
import pathlib, time
def cost(rate, rng):
    if abs(rate - 2) < 0.01:
        pathlib.Path(__file__).with_name("near").touch()
        time.sleep(99)
    return (rate - 2) ** 2 + rng.normal()
def spin(rate, rng):
    pathlib.Path(__file__).with_name("near").touch()
    return sum(range(10**15))  # holds the interpreter
"""
SCRIPT = """
awk -v r="$1" 'BEGIN { exit ((r - 2) ^ 2 < 1e-4) }' || { touch "$2/near"; sleep 99; }
awk -v r="$1" 'BEGIN { print (r - 2) ^ 2 }'
"""


def stuck_near_the_optimum(tmp_path, arguments):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "model.sh").write_text(SCRIPT)
    command = [
        sys.executable,
        "-m",
        "simopt",
        "tune",
        *arguments,
        "--param",
        "rate=0:20",
        "--json",
        "--seed",
        "0",
    ]
    process = subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, start_new_session=True
    )
    wait_for(Path(tmp_path, "near").exists)
    return process, psutil.Process(process.pid).children(recursive=True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["model.py:cost"],
        ["model.py:cost", "--workers", "2"],
        ["--command", "sh model.sh {rate} {here}"],
    ],
)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_ctrl_c_gives_the_best_so_far_and_leaves_no_process(arguments, tmp_path):
    process, family = stuck_near_the_optimum(tmp_path, arguments)
    os.killpg(process.pid, signal.SIGINT)
    result = json.loads(process.communicate(timeout=30)[0])
    assert (process.returncode, result["reason"], result["success"]) == (130, "interrupted", False)
    assert result["params"]["rate"] == pytest.approx(2, abs=2)
    wait_for(lambda: all(is_gone(member.pid) for member in family))


@pytest.mark.parametrize(
    ("ending", "arguments"),
    [
        ("SIGKILL", ["model.py:cost", "--workers", "2"]),
        ("SIGKILL", ["model.py:spin", "--timeout", "1m"]),
        ("SIGKILL", ["--command", "sh model.sh {rate} {here}"]),
        ("SIGHUP", ["--command", "sh model.sh {rate} {here}"]),
    ],
)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_nothing_outlives_a_run_that_is_killed(ending, arguments, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # as on a terminal, not under nohup
    process, family = stuck_near_the_optimum(tmp_path, arguments)
    signal.signal(signal.SIGHUP, before)
    os.killpg(process.pid, getattr(signal, ending))
    process.communicate()
    assert len(family) >= 2
    wait_for(lambda: all(is_gone(member.pid) for member in family))
    assert not list(tmp_path.glob("simopt-*"))


def test_a_worker_that_has_leaked_its_memory_is_replaced():
    def leaks(x, rng, kept=[]):  # noqa: B006
        if not kept:
            import resource

            most = psutil.Process().memory_info().vms + 200 * 2**20
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
        kept.append(bytes(2**50 if rng.random() == worst else 30 * 2**20))
        return len(kept)

    worst = uniforms(16).max()
    e = simopt.evaluate(leaks, [0.0], 16, seed=0, timeout=60, on_error="skip")
    assert np.isnan(e.samples).tolist() == (uniforms(16) == worst).tolist()
    assert np.nanmax(e.samples) < 8


def test_a_dead_pipe_as_windows_reports_it_is_the_workers_death(monkeypatch):
    dump, calls = pickle.dump, []

    def write(message, pipe):
        calls.append(message)
        if len(calls) == 2:  # the first request, after the start-up
            for child in psutil.Process().children():
                if "w.serve()" in " ".join(child.cmdline()):
                    child.kill()
            raise OSError(errno.EINVAL, "Invalid argument")
        dump(message, pipe)

    monkeypatch.setattr(pickle, "dump", write)
    e = simopt.evaluate(lambda x, rng: rng.random(), [0], 3, timeout=60, on_error="skip")
    assert e.failures == 1


def test_on_windows_children_get_a_group_that_ctrl_c_does_not_reach():
    assert apart("nt") == {"creationflags": 0x00000200}  # CREATE_NEW_PROCESS_GROUP


def test_ctrl_c_during_the_final_estimate_keeps_the_answer():
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if len(calls) == 980:
            signal.raise_signal(signal.SIGINT)
        return (x[0] - 2) ** 2 + rng.normal()

    r = simopt.minimize(simulate, [9.0], seed=0)
    assert (r.reason, r.nfev, r.x[0]) == ("interrupted", 979, pytest.approx(2, abs=0.01))
    assert r.ci[0] < r.fun < r.ci[1]


@pytest.mark.parametrize("solver", ["auto", "spsa", "random-search", "prox-sgd"])
def test_batch_size_sets_the_width_of_a_step(solver):
    spent = []
    bowl = simopt.batched(lambda X, rng: np.sum(X**2, axis=1) + rng.normal())
    simopt.minimize(
        bowl,
        [1, 1],
        solver=solver,
        batch_size=128,
        budget=3000,
        callback=lambda s: spent.append(s.nfev),
    )
    assert 120 <= np.median(np.diff(spent)) <= 128


def test_a_batch_too_large_for_memory_is_cut(monkeypatch):
    monkeypatch.setattr("simopt._api.optimize.MAX_STEP_ELEMENTS", 1000)
    spent, bowl = [], simopt.batched(lambda X, rng: np.sum(X**2, axis=1) + rng.normal())
    with pytest.warns(simopt.SimoptWarning, match="is cut to 100"):
        simopt.minimize(bowl, [1] * 10, batch_size=10**7, callback=lambda s: spent.append(s.nfev))
    assert 50 < np.median(np.diff(spent)) <= 100
