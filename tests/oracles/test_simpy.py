import numpy as np
import pytest

import oracles
import simopt


def test_measurements_leave_out_the_warm_up():
    @oracles.simpy_model(horizon=10, warmup=4)
    def ticks(run, x):
        def clock():
            while True:
                run.record("time", run.env.now)
                run.level("height", run.env.now)
                yield run.env.timeout(3)

        run.env.process(clock())
        return lambda: (run.mean("time"), run.total("time"), run.mean("height"), run.duration)

    assert ticks([0.0], rng=np.random.default_rng(0)) == (7.5, 15, (3 * 2 + 6 * 3 + 9) / 6, 6)


def test_a_stream_depends_on_its_name_and_sample_alone():
    @oracles.simpy_model()
    def model(run, name, others):
        for other in range(others):
            run.stream(f"other {other}").random(5)
        return run.stream(["arrivals", "services"][name]).random

    def samples(**params):
        return simopt.evaluate(model, params, n=20, seed=0).samples

    np.testing.assert_array_equal(samples(name=0, others=0), samples(name=0, others=3))
    assert len({*samples(name=0, others=0), *samples(name=1, others=0)}) == 40


def test_a_model_that_is_itself_a_process_is_told_what_to_return():
    @oracles.simpy_model(horizon=1)
    def model(run, x):
        yield run.env.timeout(1)

    with pytest.raises(simopt.SimulationError, match="return a function"):
        simopt.evaluate(model, [0.0])


def test_the_warm_up_must_end_before_the_horizon():
    with pytest.raises(ValueError, match="warmup < horizon"):
        oracles.simpy_model(horizon=5, warmup=5)
