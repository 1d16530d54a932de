import itertools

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
        "batched": simopt.batched(lambda X, rng: X[:, 0] + own.normal(size=len(X))),
    }


@pytest.mark.parametrize("name", own_generator_models())
def test_a_simulator_that_does_not_repeat_gets_one_warning(name):
    with pytest.warns(simopt.SimoptWarning, match=r"two results.*seed=seed") as caught:
        r = simopt.minimize(own_generator_models()[name], **OPTIONS)
    assert ([warning.filename for warning in caught], r.nfev) == ([__file__], 500)


def test_an_output_that_is_not_used_need_not_repeat():
    calls, clock = [], itertools.count()

    def model(x, seed):
        calls.append((x[0], seed))
        return {"cost": (x[0] - np.random.default_rng(seed).random()) ** 2, "seconds": next(clock)}

    simopt.minimize(model, objective="cost", **OPTIONS)
    assert (len(calls), len(set(calls[-80:]))) == (500, 79)
