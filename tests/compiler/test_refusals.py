"""What is outside the subset, goes wrong as it runs, or differs from Python, is said plainly."""

import itertools
import os
import random
import re
import time

import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import stats

import simopt
from simopt._compiler.runtime.simulation import environment
from simopt._simulators.kernel import model as compiled_model
from simopt._simulators.kernel import model_check

SHARED_GENERATOR, SHARED_ENVIRONMENT = np.random.default_rng(1), simpy.Environment()
TABLE, waits = pd.DataFrame({"rate": [1.0, 2.0]}, dtype="float32"), []


class Counted(dict):
    def __setitem__(self, key, value):
        super().__setitem__(key, value + 1)


class Visitor:
    numbers = itertools.count()
    seen = 0


def run(model, n=4, **options):
    return simopt.evaluate(simopt.kernel(model), {"n": 3}, n, seed=0, **options)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (lambda n, seed: pd.Series([n]).rolling(2).mean().sum(), "Series has no 'rolling'"),
        (lambda n, seed: TABLE.loc[n, "rate"], "tables have one level of labels"),
        (lambda n, seed: n * (time.time() > 0), "real time"),
        (lambda n, seed: ~(n > 1), "use not"),
        (lambda n, seed: stats.skewnorm.rvs(n), r"draw by scipy\.stats\.skewnorm\.rvs"),
        (lambda n, seed: np.random.noncentral_f(n, 1, 1), r"draw by numpy\.random\.noncentral_f"),
        (lambda n, seed: stats.skew([n, 1, 5]), r"scipy\.stats\.skew only on constants"),
        (lambda n, seed: os.path.isfile(f"{n}.csv"), r"os\.path\.isfile only if its arguments"),
        (lambda n, seed: SHARED_GENERATOR.random(), "made outside the model.*`seed`"),
        (lambda n: SHARED_ENVIRONMENT.now, "Environment is made outside the model; make it inside"),
        (
            lambda n: len(Counted(a=n)) + simpy.Environment().now,
            "Counted.__setitem__.*keep a dict in",
        ),
        (lambda n: len(simpy.Environment()._queue), "Environment has no '_queue'"),
        (lambda n, seed: np.percentile([n], 5, method="lower"), "no argument 'method'"),
        (lambda n, seed: len(open(f"{n}.txt").read()), "value of open only if"),  # noqa: SIM115
        (lambda n: simpy.Environment(), "must return a number.*an Environment"),
        (lambda n, seed: np.random.default_rng().random(), "for its seed.*make one generator"),
        (lambda n, seed: n**60, r"end at 2\*\*63"),
    ],
)
def test_the_message_has_the_line_and_what_to_write(model, said):
    with pytest.raises(TypeError, match=said) as refusal:
        run(model)
    assert f"test_refusals.py, line {model.__code__.co_firstlineno} (`" in str(refusal.value)
    assert not re.search(r"\n|Numba|nopython|\$", str(refusal.value))


def test_what_cannot_be_reached_is_not_refused():
    def model(n, seed, verbose=False):
        if verbose:
            pd.DataFrame().plot()
        began = time.time()
        print(n, round(time.time() - began, 2))
        return n + random.random()

    assert run(model).mean == pytest.approx(3.5, abs=0.5)


@pytest.mark.slow
def test_a_failure_has_pythons_own_error_and_replays():
    def model(n):
        env = simpy.Environment()

        def process():
            yield env.timeout(random.gauss(1, 1))

        env.process(process())
        env.run()
        return env.now

    with pytest.raises(simopt.SimulationError, match=r"ValueError \(Negative delay -") as caught:
        run(model, 100)
    with pytest.raises(simopt.SimulationError):
        simopt.evaluate(model, {"n": 3}, 1, seed=caught.value.seed)
    compiled = run(model, 500, on_error="skip")
    plain = simopt.evaluate(model, {"n": 3}, 500, seed=0, on_error="skip")
    assert (compiled.failures, compiled.mean) == (plain.failures, pytest.approx(plain.mean))


def test_a_model_that_depends_on_earlier_replications_is_refused():
    def model(n, seed):
        waits.append(random.random())
        return sum(waits) / len(waits)

    with pytest.raises(ValueError, match="keeps `waits` from one replication to the next"):
        run(model)
    assert not waits


def test_counting_in_a_class_is_harmless_and_leaves_no_trace():
    def model(n, seed):
        Visitor.seen += 1 + next(Visitor.numbers)
        return random.random()

    assert run(model).mean == simopt.evaluate(model, {"n": 3}, 4, seed=0).mean
    assert next(Visitor.numbers) == 4  # from the uncompiled run alone


def test_the_check_catches_a_wrong_runtime(monkeypatch):
    def model(n):
        return simpy.Environment().now + random.random()

    monkeypatch.setattr(environment.Environment, "now", property(lambda self: 1e-6))
    with pytest.raises(ValueError, match=r"differs from its Python function.*gives 0\.\d+, and Py"):
        run(model)


def crowd(n, forever=False):
    env = simpy.Environment()
    desk = simpy.Resource(env)

    def visitor():
        yield desk.request()

    def door():
        for _ in itertools.count() if forever else range(100_000 * n):
            env.process(visitor())
            yield env.timeout(random.random())

    env.process(door())
    env.run()
    return len(desk.queue) + env.now


@pytest.mark.slow
def test_memory_grows_with_a_model_up_to_its_limit(monkeypatch):
    kernel = simopt.kernel(crowd)
    assert simopt.evaluate(kernel, {"n": 1}, 2, seed=0).mean == pytest.approx(150_000, rel=0.01)
    monkeypatch.setattr(compiled_model, "_LARGEST_ARENA", 2**22)
    with pytest.raises(ValueError, match=r"holds more than \d+ MB.*queue grows without end"):
        simopt.evaluate(kernel, {"n": 1}, 2, seed=0, fixed={"forever": True})


def test_a_function_without_source_is_refused():
    with pytest.raises(TypeError, match="won't compile.*source of <lambda> can't be found"):  # noqa: RUF043
        run(eval("lambda n, seed: n"))


def test_the_check_follows_a_search(monkeypatch):
    def model(rate):
        return simpy.Environment(rate).now + random.random()

    wrong_later = property(lambda self: max(self._now, 2.0))  # right only from 2 on
    monkeypatch.setattr(model_check, "_PAUSE", 0)
    monkeypatch.setattr(environment.Environment, "now", wrong_later)
    kernel = simopt.kernel(model)
    simopt.evaluate(kernel, {"rate": 5.0}, 4)
    with pytest.raises(ValueError, match="differs from its Python function"):
        simopt.evaluate(kernel, {"rate": 1.0}, 4)


def rarely_asks_the_time(chance, seed):
    return simpy.Environment().now if random.random() < chance else random.random()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_rare_difference_is_refused_whatever_the_seed(seed, monkeypatch):
    monkeypatch.setattr(environment.Environment, "now", property(lambda self: 7.0))
    with pytest.raises(ValueError, match="gives 7, and Python 0"):
        simopt.evaluate(simopt.kernel(rarely_asks_the_time), {"chance": 0.01}, 2, seed=seed)


def test_a_replication_that_takes_a_new_branch_is_checked_at_once(monkeypatch):
    monkeypatch.setattr(environment.Environment, "now", property(lambda self: 8.0))
    monkeypatch.setattr(model_check, "_PAUSE", 1e100)  # so there are no other checks
    monkeypatch.setenv("SIMOPT_CACHE", "")
    kernel = simopt.kernel(rarely_asks_the_time)
    assert simopt.evaluate(kernel, {"chance": 0.0}, 5000, seed=0).mean < 1
    with pytest.raises(ValueError, match="gives 8, and Python 0"):
        simopt.evaluate(kernel, {"chance": 1e-4}, 100_000, seed=0)
