"""Ctrl-C ends a kernel that never would, whenever it becomes endless."""

import time
from concurrent.futures import ThreadPoolExecutor

import endless
import numpy as np
import pytest
from zeros import numbas_zero, plain_zero

import simopt
from simopt._core.stopping import flag_raised


@pytest.mark.parametrize("model", [endless.yielding, endless.never_yielding, endless.for_numba])
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_it_ends_after_many_quick_chunks(model):
    def select(last_gap):
        designs = [{"gap": gap} for gap in [*range(2, 14), last_gap]]
        return repr(simopt.select(kernel, designs, budget=1000, seed=0))

    kernel = simopt.kernel(model)
    before = select(1)
    with pytest.raises(KeyboardInterrupt), endless.ctrl_c_after(0.5):
        select(0)
    assert select(1) == before


@pytest.mark.parametrize("zero", [plain_zero, numbas_zero], ids=["ours", "numba"])
@pytest.mark.slow
def test_stopping_one_run_changes_nothing_in_another(zero):
    @simopt.kernel
    def simulate(x, rng):
        x[0] += 1  # which a second try must not see
        steps = zero()
        while steps < 1e5:
            steps += rng.random()
        return x[0] + steps

    expected = simopt.evaluate(simulate, [1.0], 200, seed=0).samples
    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(simopt.evaluate, simulate, [1.0], 200, seed=0)
        while not other.done():
            with flag_raised():
                time.sleep(0.001)
            time.sleep(0.005)
    np.testing.assert_array_equal(other.result().samples, expected)
