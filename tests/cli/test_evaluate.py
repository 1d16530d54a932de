import json

import numpy as np
import pytest
from click.testing import CliRunner

import simopt
from simopt._cli import commands

MODEL = """
import numpy as np

def day(rate, rng):
    queue = rng.normal(size=60) + 9 * (np.arange(60) < 8)
    return {"wait": rng.exponential(1 / rate), "queue": queue}

def total(x, rng):
    return x[0] + 10 * x[1] + 1e-3 * rng.normal()
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "days.py").write_text(MODEL)
    return tmp_path / "days.py"


@pytest.mark.slow
def test_every_flag_gives_what_python_does(run_simopt, model, tmp_path):
    flags = (
        "--at rate=2 --precision 10% --warmup queue --seed 0 --plot e.png --report e.html --json"
    )
    done = run_simopt("evaluate", f"{model}:day", *flags.split(), as_module=True)
    exec(MODEL, names := {})
    e, printed = (
        simopt.evaluate(names["day"], {"rate": 2}, precision=0.1, seed=0),
        json.loads(done.stdout),
    )
    np.testing.assert_array_equal(printed["samples"], e.samples)
    assert (done.returncode, printed["warmup"]) == (0, {"queue": e.warmup()})
    assert "--precision 10%" in (tmp_path / "e.html").read_text()
    assert (tmp_path / "e.png").exists()


@pytest.mark.parametrize(
    ("words", "text", "status"),
    [
        ("{}:total --at a=1 --at b=2 -n 50", "mean 2", 0),
        ("{}:day --set rate=2 --n 50 --warmup", "Discard the first", 0),
        ("{}:day --at rate=2 -n 50 --precision 0.01", "not reached by the cap", 1),
        ("newsvendor --at order=90 -n 50", "from 50 replications", 0),
    ],
)
def test_the_point_and_the_status(model, words, text, status):
    words = [word.format(model) for word in words.split()]
    done = CliRunner().invoke(commands, ["evaluate", *words, "--seed", "0"], standalone_mode=False)
    assert (text in done.output, done.return_value) == (True, status)


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("{}:day --at rate=2 --precision 5", "0.05 for 5%"),
        ("{}:day", "give the setting"),
        ("newsvendor --at ordr=1", "no parameter"),
        ("{}:day --at rate=2 -n 20 --warmup typo", "from 20 replications"),
    ],
)
def test_mistakes_are_named_and_lose_no_result(model, words, text):
    done = CliRunner().invoke(commands, ["evaluate", *(w.format(model) for w in words.split())])
    assert (text in done.output, done.exit_code > 0) == (True, True)
