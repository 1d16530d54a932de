import itertools
import random

import numpy as np
import pytest

import simopt

OPTIONS = {"bounds": [(0, 1)], "budget": 500, "seed": 0}


def own_generator_models():
    own = np.random.default_rng(0)
    return {
        "ignores its seed": lambda x, seed: x[0] + own.normal(),
        "has no seed": lambda x: x[0] + own.normal(),
        "only in part": lambda x, rng: x[0] + rng.normal() + own.normal(0, 0.001),
        "zero or one": lambda x, rng: float(own.random() < 0.3 + x[0] / 2),
        "makes one for each draw": lambda x, seed: x[0] + np.random.default_rng().normal(),
        "has a default of None": lambda x, state=None: x[0] + random.Random(state).random(),
        "batched": simopt.batched(lambda X, rng: X[:, 0] + own.normal(size=len(X))),
    }


@pytest.mark.parametrize("name", own_generator_models())
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_a_simulator_that_does_not_repeat_gets_one_warning(name):
    with pytest.warns(simopt.SimoptWarning, match=r"two results.*seed=seed") as caught:
        r = simopt.minimize(own_generator_models()[name], **OPTIONS)
    assert ([warning.filename for warning in caught], r.nfev) == ([__file__], 500)


@pytest.mark.parametrize("name", own_generator_models())
def test_evaluate_notices_too_and_keeps_the_repeat_out_of_its_journal(name, tmp_path):
    model, options = own_generator_models()[name], {"seed": 0, "journal": tmp_path / "j"}
    with pytest.warns(simopt.SimoptWarning, match="two results") as caught:
        few = simopt.evaluate(model, [0.4], 50, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.array_equal(simopt.evaluate(model, [0.4], 60, **options).samples[:50], few.samples)


def test_evaluate_repeats_only_a_suspect_and_warns_only_if_the_repeat_differs():
    calls = []

    def plainly_seeded(x, seed):
        calls.append(seed)
        return np.random.default_rng(seed).normal()

    def seeded_later(x, seed):
        calls.append(seed)
        (own := random.Random()).seed(seed)
        return own.random()

    for model, count in ((plainly_seeded, 20), (seeded_later, 21)):
        calls.clear()
        simopt.evaluate(model, [0.0], 20, seed=0)
        assert len(calls) == count


def test_an_answer_without_noise_does_not_hide_a_generator():
    def wait(x):
        return max(0, 0.8 - x[0]) * np.random.default_rng().exponential()

    with pytest.warns(simopt.SimoptWarning, match="two results"):
        assert simopt.minimize(wait, solver="random-search", **OPTIONS).fun == 0


def test_nor_does_it_when_the_start_has_no_noise_either():
    def unseeded(x):
        return max(0, 0.3 - x[0]) * np.random.default_rng().exponential()

    def seeded(x, seed):
        return max(0, 0.3 - x[0]) * np.random.default_rng(seed).exponential()

    with pytest.warns(simopt.SimoptWarning, match="gets no seed from simopt"):
        simopt.minimize(unseeded, solver="random-search", **OPTIONS)
    assert simopt.minimize(seeded, solver="random-search", **OPTIONS).fun == 0


def test_an_output_that_is_not_used_need_not_repeat():
    calls, clock = [], itertools.count()

    def model(x, seed):
        calls.append((x[0], seed))
        return {"cost": (x[0] - np.random.default_rng(seed).random()) ** 2, "seconds": next(clock)}

    simopt.minimize(model, objective="cost", **OPTIONS)
    assert (len(calls), len(set(calls[-80:]))) == (500, 79)
