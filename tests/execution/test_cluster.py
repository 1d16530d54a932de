"""A real Dask cluster, on loopback."""

import json
import logging
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream

import simopt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
workers_may_be_slow_to_restart = pytest.mark.filterwarnings("ignore:.*has no workers")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("global_draws", [0, 9])
@pytest.mark.slow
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
def test_a_replication_that_kills_every_worker_is_one_failure(client):
    def fatal(x, seed):
        return os.kill(os.getpid(), signal.SIGKILL)

    assert simopt.evaluate(fatal, [0.0], n=1, workers=client, on_error="skip").failures == 1


def test_cheap_replications_are_grouped(client):
    with get_task_stream(client) as stream:
        simopt.evaluate(lambda x, rng: rng.random(), [0.0], n=10_000, workers=client)
    assert 0 < len(stream.data) < 200


@pytest.mark.slow
def test_comparisons_and_the_command_run_on_a_cluster(client, run_simopt, tmp_path):
    options = {"scenarios": "newsvendor", "solvers": ["auto", "spsa"], "runs": 3, "budget": 200}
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
def test_only_the_replication_that_kills_its_worker_is_a_failure(client):
    seeds = simopt.evaluate(lambda x, seed: seed, [0.0], 10, seed=0).samples.tolist()

    def crashes_once(x, seed):
        time.sleep(0.05)
        return os._exit(1) if seed == seeds[2] else seed

    e = simopt.evaluate(crashes_once, [0.0], 10, seed=0, workers=client, on_error="skip")
    np.testing.assert_array_equal(e.samples, [*seeds[:2], np.nan, *seeds[3:]])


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
