import inspect
import random
import runpy

import numpy as np
import pytest
from zeros import numbas_zero, plain_zero

import simopt
from simopt import Int
from simopt._simulators.kernel.dict_returns import without_dicts

on_both = pytest.mark.parametrize("zero", [plain_zero, numbas_zero], ids=["ours", "numba"])


def square(value):
    return value * value


@on_both
@pytest.mark.slow
def test_named_integers_helpers_closures_and_outputs_compile(zero):
    target = 2.0

    def miss(rate, rng):
        return square(rate - rng.normal(target, 0.1)) + zero()

    @simopt.kernel
    def simulate(count, rate, rng, wanted=3):
        return {"cost": square(len(np.zeros(count)) - wanted) + miss(rate, rng), "count": count}

    options = {"bounds": {"rate": (0, 9), "count": Int(0, 9)}, "objective": "cost", "seed": 0}
    r = simopt.minimize(simulate, **options)
    assert r.params == {"count": 3, "rate": pytest.approx(2, abs=0.05)}
    assert simulate(3, 2.0, np.random.default_rng(0))["count"] == 3  # still plain Python


@pytest.mark.slow
def test_a_dict_that_is_built_up_gives_the_same_outputs_as_one_written_out():
    def written(x, rng):
        if x[0] > 0:
            return {"cost": rng.random() + numbas_zero(), "late": x[0] > 1, "label": "day"}
        return dict(late=False, cost=2.0)  # noqa: C408

    def built(x, rng):
        outputs = {"cost": rng.random() + numbas_zero()}
        outputs["late"] = 1.0
        return outputs

    assert without_dicts(written)[1] == ("cost", "late")
    first, second = (
        simopt.evaluate(simopt.kernel(f), [2.0], 9, seed=0, objective="cost")
        for f in (written, built)
    )
    assert first.mean == second.mean
    with pytest.raises(ValueError, match="'cost', 'late'"):
        simopt.evaluate(simopt.kernel(built), [2.0], objective="wait")


def test_source_edited_since_the_import_is_not_used(tmp_path):
    file = tmp_path / "model.py"
    file.write_text("def f(x, rng):\n    return {'cost': 1.5}")
    function = runpy.run_path(str(file))["f"]
    file.write_text("def f(x, rng):\n    return {'cost': 2.5}")
    assert without_dicts(function) == (function.__code__, ())


@on_both
@pytest.mark.slow
def test_threads_do_not_change_results(zero):
    @simopt.kernel
    def simulate(x, rng):
        total = zero()
        for _ in range(2000):
            total += rng.random()
        return total + np.random.rand() + random.random()

    one, three = (simopt.evaluate(simulate, [0.0], 500, seed=0, workers=n) for n in (1, 3))
    np.testing.assert_array_equal(one.samples, three.samples)
    assert one.mean == pytest.approx(1001, abs=3)


@on_both
@pytest.mark.slow
def test_an_integer_in_a_vector_can_size_an_array(zero):
    simulate = simopt.kernel(lambda x, rng: np.ones(x[0]).sum() + x[1] * rng.random() + zero())
    assert 3 < simopt.evaluate(simulate, [3, 0.5], n=5).mean < 3.5


def test_a_kernel_that_will_not_compile_names_the_line():
    @simopt.kernel
    def simulate(x, rng):
        total = x[0]
        return total + rng.zipf(2.0)

    line = inspect.currentframe().f_lineno - 2
    with pytest.raises(TypeError, match=f"test_cpu.py, line {line} .*has no 'zipf'") as error:
        simopt.evaluate(simulate, [0.0])
    assert "\n" not in str(error.value)
    assert len(str(error.value)) < 300


def test_the_line_may_be_in_a_helper():
    def helper(value):
        return open(value)

    with pytest.raises(TypeError, match=r"`return open\(value\)`"):
        simopt.evaluate(simopt.kernel(lambda x, rng: helper(x[0])), [0.0])


@pytest.mark.parametrize(
    ("function", "named"), [(lambda x, rng: None, "None"), (lambda x, rng: x, r"shape \(2,\)")]
)
def test_a_wrong_return_is_named(function, named):
    with pytest.raises(TypeError, match=named):
        simopt.minimize(simopt.kernel(function), [0.0, 0.0], on_error="skip")


@on_both
@pytest.mark.slow
def test_an_index_out_of_range_is_a_failure_that_replays(zero):
    simulate = simopt.kernel(lambda x, rng: x[rng.integers(3)] + zero())
    with pytest.raises(simopt.SimulationError, match="IndexError") as caught:
        simopt.evaluate(simulate, [1.0, 2.0], seed=0)
    assert simopt.evaluate(simulate, [1.0, 2.0, 7.0], n=1, seed=caught.value.seed).mean == 7
    skipped = simopt.evaluate(simulate, [1.0, 2.0], n=3000, seed=0, on_error="skip")
    assert skipped.failures == pytest.approx(1000, abs=100)
    assert skipped.mean == pytest.approx(1.5, abs=0.05)
