import json
import runpy
from pathlib import Path

import pytest
from click.testing import CliRunner

import simopt
from simopt._cli import commands

EXAMPLES = Path(__file__).parents[2] / "examples"
TARGET = f"{EXAMPLES / 'bakery.py'}:bakery"
FLAGS = "--param minutes=0.5:6 --set base=22 --set rush=35 --set peak=4.5 --budget 100 --seed 0"


@pytest.mark.slow
def test_the_command_gives_what_python_does(run_simopt, tmp_path):
    data, page = EXAMPLES / "bakery.csv", tmp_path / "fit.html"
    flags = ["--observed", data, "--errors", "served=6", "--report", page, "--json"]
    printed = json.loads(run_simopt("calibrate", TARGET, *flags, *FLAGS.split()).stdout)
    c = simopt.calibrate(
        runpy.run_path(EXAMPLES / "bakery.py")["bakery"],
        data,
        bounds={"minutes": (0.5, 6)},
        errors={"served": 6},
        fixed={"base": 22, "rush": 35, "peak": 4.5},
        budget=100,
        seed=0,
    )
    low, high = c.intervals["minutes"]
    assert (printed["params"], printed["intervals"]) == (c.params, {"minutes": [low, high]})
    assert low < 2.4 < high  # with which the data were made
    assert "simopt calibrate" in page.read_text()


def test_a_file_and_values_are_not_mixed():
    flags = ["--observed", "day.csv", "--observed", "wait=3", *FLAGS.split()]
    assert "either one file" in CliRunner().invoke(commands, ["calibrate", TARGET, *flags]).output
