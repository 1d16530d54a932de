import json
import os
import sys

import pytest

MODEL = """
import atexit, math, os
from scenarios import TARGET
print("importing")
atexit.register(print, "leaving")

def cost(count, rate, rng):
    print("running")
    os.write(1, b"from C\\n")
    return (count - 3) ** 2 + (rate - rng.normal(TARGET, 0.1)) ** 2

def profit(x, rng):
    return -((x[0] - rng.normal(TARGET, 0.1)) ** 2) - x[1]

def day(rate, rng):
    return {"cost": rate * rng.uniform(0, 2), "late": rng.normal(5, 1) > rate}

def ward(rule, staff, lot, rate, site, hours, rng):
    assert staff.sum() == 9 and lot % 25 == 0 and (site, hours) == ("007", [8, 12])
    miss = ((staff - [1, 2, 6]) ** 2).sum() + abs(lot - 510) / 100 + math.log(rate / 1e-3) ** 2
    return 5 * (rule != "LIFO") + miss + rng.random()

def broken(rate):
    return {}["ward"]
"""
PARAMS = ["--param", "count=int:0:9", "--param", "rate=0:9", "--seed", 0, "--budget", 100]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my models"
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "scenarios.py").write_text("TARGET = 2.0")
    (folder / "typo.py").write_text("x = 1\nundefined_name")
    return folder


@pytest.mark.slow
def test_json_stays_valid_with_prints_neighbours_spaces_and_workers(run_simopt, folder):
    outside = run_simopt("tune", folder / "model.py:cost", *PARAMS, "--json", "--workers", 2)
    inside = run_simopt("tune", "model.py:cost", *PARAMS, "--json", cwd=folder, as_module=True)
    result = json.loads(outside.stdout)
    assert result == json.loads(inside.stdout)
    assert result["params"] == {"count": 3, "rate": pytest.approx(2, abs=0.1)}
    assert {"x", "fun", "ci", "nfev", "success", "message", "seed", "history"} <= set(result)
    assert "running" in outside.stderr


@pytest.mark.slow
def test_risk_and_constraints(run_simopt, folder):
    goal = ["--objective", "cost", "--risk", "cvar:0.9", "--constraint", "late <= 0.16"]
    arguments = ["model.py:day", "--param", "rate=0:20", "--budget", 4000, "--seed", 0, "--json"]
    result = json.loads(run_simopt("tune", *arguments, *goal, cwd=folder).stdout)
    assert result["params"]["rate"] == pytest.approx(6, abs=0.4)
    assert result["fun"] == pytest.approx(1.9 * result["params"]["rate"], rel=0.03)
    assert result["constraints"][0]["mean"] == result["outputs"]["late"]
    assert result["constraints"][0]["verdict"] in ("holds", "undecided")


@pytest.mark.slow
def test_every_kind_of_parameter_with_rules_and_settings(run_simopt, folder):
    arguments = (
        "--param rule=choice:FIFO,LIFO --param staff[3]=int:1:9 --param lot=int:0:2000:25 "
        "--param rate=log:1e-6:1e3 --rule sum(staff)==9 --set site=007 --set hours=[8,12] "
        "--start staff=4,4,1 --start rule=FIFO --budget 3000 --seed 0 --json"
    )
    result = json.loads(run_simopt("tune", "model.py:ward", *arguments.split(), cwd=folder).stdout)
    wanted = {"rule": "LIFO", "staff": [1, 2, 6], "lot": 500, "rate": pytest.approx(1e-3, rel=0.3)}
    assert result["params"] == wanted
    assert result["history"]["x"][0][:4] == [0, 4, 4, 1]


@pytest.mark.slow
def test_rules_name_the_entries_of_a_vector(run_simopt, folder):
    arguments = "--param a=0:9 --param b=0:9 --rule a<=b/4 --maximize --seed 0 --json"
    done = run_simopt("tune", "model.py:profit", *arguments.split(), cwd=folder)
    assert json.loads(done.stdout)["params"] == pytest.approx({"a": 0, "b": 0}, abs=0.3)


@pytest.mark.slow
def test_a_file_named_like_a_standard_module_reaches_workers(run_simopt, folder):
    (folder / "time.py").write_text(MODEL)
    done = run_simopt("tune", folder / "time.py:cost", *PARAMS, "--json", "--workers", 2)
    assert json.loads(done.stdout)["params"]["count"] == 3


@pytest.mark.slow
def test_maximize_a_vector_simulator_and_plot(run_simopt, folder):
    params = ["--param", "a$_$=0:", "--param", "b=1:2", "--start", "a$_$=5", "--seed", 0]
    done = run_simopt("tune", "model:profit", *params, "--maximize", "--plot", "p.svg", cwd=folder)
    values = done.stdout.split("params")[1].splitlines()[0].split(",")
    assert [float(value.split("=")[1]) for value in values] == pytest.approx([2, 1], abs=0.1)
    assert "<svg" in (folder / "p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("model.py:cost --param rate=0,5:2", "NAME=LOW:HIGH"),
        ("model.py:cost --param rule=FIFO,LIFO", "'rule=FIFO,LIFO': write rule=choice:FIFO,LIFO"),
        ("model.py:cost --param rule=choice:a,,b", "between commas"),
        ("model.py:cost --param rate=0:1 --start rate=0,5", "decimals take a point"),
        ("model.py:cost --param rate=0:1 --rule rate>2", "can't hold"),
        ("model.py:cost --param rate", "NAME=LOW:HIGH"),
        ("model.py:cost --param rate=0:1 --param rate=0:2", "twice"),
        ("model.py:cost --param rate=2:1", "'rate': low (2) is above"),
        ("model.py:cost --param rat=0:1", "no parameter 'rat'"),
        ("model.py:cost", "--param"),
        ("model.py:cots --param rate=0:1", "it has cost, profit, day, ward, broken"),
        ("model.py --param rate=0:1", "model.py:simulate"),
        ("missing.py:cost --param rate=0:1", "no file missing.py"),
        ("typo.py:cost --param rate=0:1", "typo.py, line 2"),
        ("newsvendor --risk cvar", "cvar:LEVEL"),
        ("newsvendor --constraint late=1", "NAME<=LIMIT"),
        ("newsvendor --budget many", "whole number"),
        ("newsvendor --solver best", "no solver 'best'"),
        ("newsvendor --plot nowhere/p.png", "no folder"),
    ],
)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_a_mistake_gets_one_line(run_simopt, folder, arguments, named):
    done = run_simopt("tune", *arguments.split(), cwd=folder)
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1
    assert named in done.stderr


@pytest.mark.slow
def test_a_simulator_error_shows_the_users_own_frames(run_simopt, folder):
    done = run_simopt("tune", "model.py:broken", "--param", "rate=0:1", cwd=folder)
    assert done.returncode == 1
    assert done.stderr.count("File ") == 1
    assert 'return {}["ward"]' in done.stderr
    assert "seed=" in done.stderr.splitlines()[-1]


@pytest.mark.slow
def test_no_success_is_a_nonzero_exit_with_valid_json(run_simopt, folder):
    arguments = ["model.py:broken", "--param", "rate=0:1", "--on-error", "skip", "--json"]
    done = run_simopt("tune", *arguments, cwd=folder)
    result = json.loads(done.stdout)
    assert (done.returncode, result["success"], result["fun"]) == (1, False, None)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar():
    import pty
    import subprocess

    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "simopt", "tune", "newsvendor"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment):
        shown = b""
        while b"success" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"2,000/2,000 replications" in shown
    assert b"left" in shown


@pytest.mark.slow
def test_list_names_solvers_and_scenarios_beside_a_scenarios_file(run_simopt, folder):
    done = run_simopt("list", cwd=folder, as_module=True)
    names = {line.split()[0] for line in done.stdout.splitlines() if line}
    assert {"auto", "spsa", "random-search", "mm1", "activity-network"} <= names
    assert "unavailable" not in done.stdout
