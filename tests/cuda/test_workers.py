"""Several GPUs, through workers; and the advice to a search that is too narrow for one."""

import multiprocessing
import os
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import cupy
import endless
import numpy as np
import pytest

import simopt


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


def test_each_worker_process_has_a_card_of_its_own_with_the_simulators_arrays(processes):
    weights = cupy.asarray([2.0])

    @simopt.batched
    def simulate(X, rng):
        time.sleep(0.2)  # so that one worker can't take every task
        places = {"process": os.getpid(), "card": X.device.id, "weights": weights.device.id}
        return {name: cupy.full(len(X), n) for name, n in places.items()} | {"y": rng.random()}

    def samples(**options):
        return simopt.evaluate(simulate, [0.0], 5000, seed=0, backend="cupy", **options).samples

    seen = set()
    while len(seen) < 2:  # until the second has started
        spread = samples(workers=processes).get()
        seen |= set(map(tuple, spread[:, :3].tolist()))
    np.testing.assert_array_equal(spread[:, 3], samples().get()[:, 3])
    assert all(process != os.getpid() and card == weights for process, card, weights in seen)
    assert len({card for _, card, _ in seen}) == min(2, cupy.cuda.runtime.getDeviceCount())


def test_a_model_gives_the_same_samples_on_workers_and_a_count_of_them_is_warned_of(processes):
    def samples(workers):
        e = simopt.evaluate(kernel, {"gap": 1.0}, 3000, seed=0, backend="cupy", workers=workers)
        return e.samples.get()

    kernel = simopt.kernel(endless.never_yielding)
    with pytest.warns(simopt.SimoptWarning, match="workers=2 is not used: a kernel on a GPU"):
        local = samples(2)
    np.testing.assert_array_equal(samples(processes), local)


def test_narrow_steps_get_one_warning_whose_advice_ends_it(monkeypatch):
    monkeypatch.setattr("simopt._core.cuda._WIDEST_OVER_USUAL", 1)  # for a small budget

    @simopt.batched
    def bowl(X, rng):
        return ((X - rng.normal(size=400).mean(axis=1)[:, None]) ** 2).sum(axis=1)

    def warned(**options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            simopt.minimize(bowl, [3.0, 3.0], solver="probes", seed=0, **options)
        return [str(each.message) for each in caught]

    (message,) = warned(budget=300, backend="cupy")
    batch_size, budget = re.search(r"batch_size=(\d+) and a budget of ([\d,]+)", message).groups()
    advised = {"batch_size": int(batch_size), "budget": int(budget.replace(",", ""))}
    assert warned(**advised, backend="cupy") == warned(budget=300) == []
