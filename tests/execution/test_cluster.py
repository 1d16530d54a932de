"""A real Dask cluster, on loopback."""

import json
import logging
import os
import random
import signal
import subprocess
import sys
import threading
import time
from unittest import mock

import dask
import endless
import numpy as np
import pytest
import simpy
from distributed import Client, LocalCluster, get_task_stream

import simopt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
workers_may_be_slow_to_restart = pytest.mark.filterwarnings("ignore:.*has no workers")


@pytest.fixture(scope="module")
def shared_client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with (
        # Or Dask gives up for good on a worker that is down again 15 s after one of its deaths.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, timeout=100)  # an earlier test may have killed them
    return shared_client


@pytest.mark.parametrize("global_draws", [0, 9])
@pytest.mark.slow
@workers_may_be_slow_to_restart  # both may find no marker
@pytest.mark.sampled(2)
def test_killing_a_worker_in_mid_run_changes_nothing(client, tmp_path, global_draws):
    here, marker = os.getpid(), tmp_path / "killed"

    def simulate(x, rng):
        if os.getpid() != here and x[0] < 2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (x[0] - rng.normal(1, 0.3)) ** 2 + x[0] * sum(
            random.random() for _ in range(global_draws)
        ) / 9

    options = {"x0": [4.0], "budget": 300, "seed": 0, "batch_size": 24}
    serial, spread = (
        simopt.minimize(simulate, **options),
        simopt.minimize(simulate, workers=client, **options),
    )
    assert marker.exists()
    assert (spread.x.tolist(), spread.ci, spread.failures) == (serial.x.tolist(), serial.ci, 0)


@workers_may_be_slow_to_restart
@pytest.mark.slow
def test_a_replication_that_kills_every_worker_is_one_failure(client):
    def fatal(x, seed):
        return os.kill(os.getpid(), signal.SIGKILL)

    assert simopt.evaluate(fatal, [0.0], n=1, workers=client, on_error="skip").failures == 1


def test_cheap_replications_are_grouped(client):
    with get_task_stream(client) as stream:
        simopt.evaluate(lambda x, rng: rng.random(), [0.0], n=10_000, workers=client)
    assert 0 < len(stream.data) < 200


@pytest.mark.slow
@pytest.mark.long
def test_comparisons_and_the_command_run_on_a_cluster(client, run_simopt, tmp_path):
    options = {
        "scenarios": "newsvendor",
        "solvers": ["auto", "pycma"],
        "runs": 3,
        "budget": [99, 200],
    }
    local, spread = (
        simopt.compare(workers=workers, **options).results for workers in (None, client)
    )
    assert [row["objective"] for row in spread] == [row["objective"] for row in local]
    (tmp_path / "model.py").write_text(
        "def cost(a, rng):\n    return (a - rng.normal(2, 0.1)) ** 2"
    )
    arguments = ["tune", "model.py:cost", "--param", "a=0:9", "--budget", 60, "--seed", 0, "--json"]
    remote = run_simopt(*arguments, "--workers", client.scheduler.address)
    assert json.loads(remote.stdout) == json.loads(run_simopt(*arguments).stdout)


@workers_may_be_slow_to_restart
@pytest.mark.slow
def test_only_the_replication_that_kills_its_worker_is_a_failure(client):
    seeds = simopt.evaluate(lambda x, seed: seed, [0.0], 10, seed=0).samples.tolist()

    def crashes_once(x, seed):
        time.sleep(0.05)
        return os._exit(1) if seed == seeds[2] else seed

    e = simopt.evaluate(crashes_once, [0.0], 10, seed=0, workers=client, on_error="skip")
    np.testing.assert_array_equal(e.samples, [*seeds[:2], np.nan, *seeds[3:]])


def queue(gap, seed):
    env, draws = simpy.Environment(), random.Random(seed)

    def arrivals():
        for _ in range(50):
            yield env.timeout(draws.expovariate(1 / gap))

    env.process(arrivals())
    env.run()
    return {"miss": abs(env.now - 100), "end": env.now}


def for_numba(gap, rng):
    end = gap * rng.gamma(50.0) * np.ones((1, 1, 1)).sum()  # at which our own code halts
    return {"miss": abs(end - 100), "end": end}


@simopt.batched
def in_batches(gap, rng):
    end = gap * rng.gamma(50.0)
    return {"miss": abs(end - 100), "end": end}


@pytest.mark.slow
@pytest.mark.parametrize("form", [simopt.kernel(queue), simopt.kernel(for_numba), in_batches])
@pytest.mark.sampled(3)
def test_kernels_and_batches_go_in_large_chunks_and_give_the_same_answer(client, form):
    options = {"bounds": {"gap": (0.1, 9)}, "objective": "miss", "budget": 3000, "seed": 0}
    options |= {"batch_size": 200}
    local, spread = (simopt.minimize(form, workers=each, **options) for each in (None, client))
    assert (spread.params, spread.ci, spread.outputs) == (local.params, local.ci, local.outputs)
    with get_task_stream(client) as stream:
        spread = simopt.evaluate(form, {"gap": 2.0}, 100_000, seed=0, workers=client)
    local = simopt.evaluate(form, {"gap": 2.0}, 100_000, seed=0)
    np.testing.assert_array_equal(spread.samples, local.samples)
    assert spread.intervals == local.intervals
    tasks = [task for task in stream.data if "run_task" in str(task["key"])]
    assert len({task["worker"] for task in tasks}) == 2
    assert len(tasks) < 100


@pytest.mark.slow
def test_a_worker_compiles_once_for_its_own_processor_though_it_has_no_file(client):
    def count_compilations():
        from simopt._compiler.emitting import machine
        from simopt._simulators.kernel import cpu, cpu_compiler

        mock.patch.object(cpu, "host", return_value=(*machine.host(), "another model")).start()
        for owner, name in ((machine, "object_code"), (cpu_compiler, "compile_for_cpu")):
            mock.patch.object(owner, name, side_effect=getattr(owner, name)).start()

    def counts():
        from simopt._compiler.emitting import machine
        from simopt._simulators.kernel import cpu_compiler

        found = machine.object_code.call_count, cpu_compiler.compile_for_cpu.call_count
        mock.patch.stopall()
        return found

    script = f"""
import dataclasses, distributed, numba, numpy, simopt, simpy
@dataclasses.dataclass
class Day:
    sales: list = dataclasses.field(default_factory=list)
def model(gap, seed):
    (day := Day()).sales.append(seed % 10)
    return simpy.Environment(gap).now + day.sales[0]
def for_numba(gap, rng):
    return {{"wait": gap * rng.exponential() * numpy.float64(numba.float32(1))}}
with distributed.Client({client.scheduler.address!r}) as client:
    for function in (model, for_numba):
        for workers in (client, client, None):
            kernel = simopt.kernel(function)
            print(simopt.evaluate(kernel, {{"gap": 1}}, 500, seed=0, workers=workers).mean)
"""
    client.run(count_compilations)
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert list(client.run(counts).values()) == [(1, 1), (1, 1)], printed.stderr
    assert (len(lines := printed.stdout.splitlines()), len(set(lines))) == (6, 2), printed.stderr


@pytest.mark.slow
@workers_may_be_slow_to_restart
def test_batches_survive_a_lost_worker_and_are_journaled(client, tmp_path):
    here, marker = os.getpid(), tmp_path / "killed"

    @simopt.batched
    def simulate(X, rng):
        if os.getpid() != here and len(X) > 100 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return rng.lognormal()

    options = {"seed": 0, "journal": tmp_path / "run.db"}
    spread = simopt.evaluate(simulate, [0.0], 5000, workers=client, **options)
    assert marker.exists()
    for local in ({"seed": 0}, options):
        samples = simopt.evaluate(simulate, [0.0], 5000, **local).samples
        np.testing.assert_array_equal(spread.samples, samples)


@pytest.mark.slow
def test_failures_in_a_batch_are_those_of_a_local_run(client):
    @simopt.batched
    def simulate(X, rng):
        if ((drawn := rng.random()) < 0.01).any():
            raise KeyError("rare")
        return np.where(drawn > 0.99, np.nan, drawn)

    def outcomes(workers):
        with pytest.raises(simopt.SimulationError, match="rare") as raised:
            simopt.evaluate(simulate, [0.0], 1000, seed=0, workers=workers)
        e = simopt.evaluate(simulate, [0.0], 1000, seed=0, workers=workers, on_error="skip")
        return raised.value.seed, e.failures, e.mean

    assert outcomes(client) == outcomes(None)


def test_a_batched_simulator_that_cannot_be_shared_runs_here_with_a_warning(client):
    lock = threading.Lock()
    causes = {
        "draws from random or np.random": lambda X: np.random.rand(len(X)),
        "can't be sent": lambda X, rng: rng.random() + lock.locked(),
    }
    for cause, function in causes.items():
        local = simopt.evaluate(simopt.batched(function), [0.0], 5000, seed=0)
        with pytest.warns(simopt.SimoptWarning, match=f"workers is not used.*{cause}"):
            spread = simopt.evaluate(simopt.batched(function), [0.0], 5000, seed=0, workers=client)
        assert spread.mean == local.mean


@pytest.mark.slow
def test_ctrl_c_frees_the_workers_of_an_endless_kernel(client):
    def mean(gap):
        return simopt.evaluate(kernel, {"gap": gap}, 50, seed=0, workers=client).mean

    kernel = simopt.kernel(endless.never_yielding)
    before = mean(1.0)
    with pytest.raises(KeyboardInterrupt), endless.ctrl_c_after(1):
        mean(0.0)
    assert mean(1.0) == before


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_late_in_a_batch_is_named(client, monkeypatch):
    answers = iter([client.nthreads()] * 3)
    monkeypatch.setattr(client, "nthreads", lambda: next(answers, {}))
    monkeypatch.setattr("simopt._execution.cluster._PATIENCE", 0.0)
    with pytest.warns(simopt.SimoptWarning, match="has no workers") as said:
        simopt.evaluate(lambda x, rng: time.sleep(2) or rng.random(), [0.0], 1, workers=client)
    assert len(said) == 1


@pytest.mark.slow
def test_a_scheduler_without_workers_is_named_and_its_death_is_one_line(tmp_path):
    where = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    start = [sys.executable, "-m", "distributed.cli.dask_scheduler", *where, "--no-dashboard"]
    file = tmp_path / "scheduler.json"
    with subprocess.Popen(
        [*start, "--scheduler-file", file], stderr=subprocess.DEVNULL
    ) as scheduler:
        try:
            while not (file.exists() and file.read_text().endswith("}")):
                assert scheduler.poll() is None
                time.sleep(0.1)
            tune = [sys.executable, "-m", "simopt", "tune", "mm1:form=simpy"]
            tune += ["--workers", json.loads(file.read_text())["address"]]
            run = subprocess.Popen(tune, stderr=subprocess.PIPE, text=True)
            assert "has no workers" in run.stderr.readline()
        finally:
            scheduler.kill()
    errors = run.communicate(timeout=100)[1].splitlines()
    assert (run.returncode, len(errors)) == (1, 1)
    assert "lost the Dask scheduler" in errors[0]
