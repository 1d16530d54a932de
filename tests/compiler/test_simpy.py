"""Compiled models against real SimPy on the same draws, and against queueing theory."""

import math
from pathlib import Path

import pytest
import simpy
from generated import source_of
from scipy import stats
from twins import STYLES, assert_same, compiled_rows, imported, numbered, python_rows

import simopt


@pytest.mark.slow
@pytest.mark.parametrize("file", STYLES, ids=lambda file: file.stem)
@pytest.mark.sampled(5)
def test_a_model_in_each_style_gives_simpys_outputs(file):
    style = imported(file)
    assert_same(style.model, style.POINT, count=6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.sampled(8)
def test_a_generated_model_full_of_ties_takes_simpys_course(seed, tmp_path):
    (file := Path(tmp_path, f"generated{seed}.py")).write_text(source_of(seed))
    model = imported(file).model
    real = python_rows(model, {"n": 0}, 20)
    assert compiled_rows(model, {"n": 0}, 20) == real
    assert len({row["trace"] for row in real if isinstance(row, dict)}) >= 5


@pytest.mark.slow
def test_a_process_that_has_not_begun_has_a_target():
    def model(n, seed):
        env, seen = simpy.Environment(), []

        def job():
            seen.append(env.active_process.target.processed)
            yield env.timeout(1)

        asked, unasked = env.process(job()), env.process(job())
        start = asked.target
        seen += [start is asked.target, start.triggered, start.processed, start.value is None]
        env.run(until=0.5)
        seen += [start.processed, start is asked.target, unasked.target.processed]
        env.run()
        return numbered(start.processed, asked.target is None) | dict(enumerate(seen, 2))

    assert_same(model)


@pytest.mark.slow
def test_a_compiled_queue_waits_as_long_as_erlang_says(examples):
    servers, load = 3, 0.5
    offered, queue = servers * load, imported(examples / "simpy_styles" / "mmc.py")
    busy = offered**servers / math.factorial(servers) / (1 - load)
    delayed = busy / (sum(offered**k / math.factorial(k) for k in range(servers)) + busy)
    kernel, point = simopt.kernel(queue.model), {"servers": servers, "load": load}
    one, two = (simopt.evaluate(kernel, point, 400, seed=0, workers=n).samples for n in (1, 2))
    assert (one == two).all()
    assert abs(one.mean() - delayed / (servers - offered)) < 4 * stats.sem(one)
