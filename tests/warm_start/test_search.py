import json

import numpy as np
import pandas as pd
import pytest

import simopt
from simopt import Choice, Constraint, Int, Real

BOUNDS = {"a": (0, 10), "b": (0, 10), "c": (0, 10)}


def well(a, b, c):
    """Flat, but for a narrow dip at (8, 2, 7)."""
    return -10 * np.exp(-((a - 8) ** 2 + (b - 2) ** 2 + (c - 7) ** 2))


def simulator(a, b, c, rng):
    return well(a, b, c) + rng.normal()


def earlier(mean, rows=2000, noise=1.0):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0, 10, (rows, 3)), columns=list(BOUNDS))
    return frame.assign(value=mean(frame.a, frame.b, frame.c) + noise * rng.normal(size=rows))


@pytest.mark.parametrize("solver", ["auto", "spsa"])
def test_earlier_runs_cost_nothing_and_show_the_way(solver):
    options = {"bounds": BOUNDS, "budget": 200, "seed": 0, "solver": solver}
    r = simopt.minimize(simulator, warm_start=earlier(well), **options)
    assert well(*r.history.x[0]) < -5
    assert well(*r.x) < -5
    assert r.nfev <= 200
    assert "used 2,000 of 2,000 rows" in r.message


def test_x0_stays_what_the_answer_is_compared_with():
    r = simopt.minimize(simulator, [1, 1, 1], BOUNDS, warm_start=earlier(well), budget=200, seed=0)
    assert r.history.x[0].tolist() == [1, 1, 1]
    assert r.improvement > 8


def test_a_lucky_row_is_not_the_start():
    def bowl(a, b, c):
        return -((a - 3) ** 2 + (b - 6) ** 2 + (c - 4) ** 2) / 10

    frame = earlier(bowl, noise=3)
    r = simopt.maximize(simulator, bounds=BOUNDS, warm_start=frame, budget=30)
    assert bowl(*r.history.x[0]) > -0.05 > bowl(*frame.iloc[frame.value.argmax(), :3])


def test_runs_of_another_model_do_not_decide_the_answer():
    def moved(a, b, c, rng):
        return (a - 1) ** 2 + (b - 9) ** 2 + (c - 2) ** 2 + rng.normal()

    r = simopt.minimize(moved, bounds=BOUNDS, warm_start=earlier(well), seed=0)
    np.testing.assert_allclose(r.x, [1, 9, 2], atol=0.1)


@pytest.mark.cuda
def test_the_start_keeps_constraints_and_knows_choices_and_scales(backend):
    grid = pd.MultiIndex.from_product([range(1, 21), ["p", "q"], 10.0 ** np.arange(-6, 1)])
    frame = grid.to_frame(index=False, name=["n", "rule", "rate"])
    frame["wait"] = (12 + 8 * (frame.rule == "p") + np.log10(frame.rate / 1e-4) ** 2) / frame.n
    r = simopt.minimize(
        lambda n, rule, rate, rng: {"wait": rng.random()},
        bounds={"n": Int(1, 20), "rule": Choice(["p", "q"]), "rate": Real(1e-6, 1, log=True)},
        objective="n",
        constraints=Constraint("wait", upper=2.05),
        warm_start=frame,
        budget=40,
        **backend.options,
    )
    n, rule, rate = r.history.x[0]
    assert (rule, n in (6, 7), 1e-5 <= rate <= 1e-3) == (1, True, True)


def test_rows_that_do_not_belong_are_counted():
    rows = [[1, 2, "north", 5]] * 5 + [[1, 20, "north", 0]] * 2
    rows += [[3, 2, "north", 0], [2, 3, "south", 0], [2, 4, "north", None]]
    r = simopt.minimize(
        lambda s, S, site, rng: rng.random(),
        bounds={"s": Int(0, 9), "S": Int(0, 9)},
        rules="s < S",
        fixed={"site": "north"},
        warm_start=pd.DataFrame(rows, columns=["s", "S", "site", "value"]),
        budget=30,
    )
    assert r.history.x[0].tolist() == [1, 2]
    assert r.message.endswith(
        "used 5 of 10 rows, and left out 1 lacking a number (row 10); 2 outside the bounds "
        "(first row 6); 1 breaking a rule (row 8); 1 with another site (row 9)."
    )


def test_a_column_that_is_taken_for_the_result_is_named():
    frame = earlier(well, 9).rename(columns={"value": "minutes"})
    r = simopt.minimize(simulator, bounds=BOUNDS, warm_start=frame, budget=30)
    assert "with 'minutes' as the result" in r.message


def test_with_no_row_to_use_the_run_is_a_cold_one():
    options = {"bounds": BOUNDS, "budget": 50, "seed": 0}
    with pytest.warns(simopt.SimoptWarning, match="used 0 of 5 rows.* 5 outside the bounds"):
        r = simopt.minimize(simulator, warm_start=earlier(well, 5) + 20, **options)
    assert r.params == simopt.minimize(simulator, **options).params


@pytest.mark.slow
def test_a_journal_its_export_and_a_frame_are_the_same_start(tmp_path, run_simopt):
    (tmp_path / "m.py").write_text("def f(x, rng): return ((x - 8) ** 2).sum() + rng.random()")
    tune = ["tune", "m.py:f", "--param", "a=0:9", "--param", "b=int:0:9", "--seed", 0, "--json"]
    run_simopt(*tune, "--journal", "old.db", "--budget", 300)
    simopt.export_journal(tmp_path / "old.db", tmp_path / "old.csv")
    own = json.loads(run_simopt(*tune, "--warm-start", "old.db", "--budget", 30).stdout)
    assert own["history"]["x"][0] == pytest.approx([8, 8], abs=0.2)
    frame = pd.read_csv(tmp_path / "old.csv", dtype=str)
    for source in (tmp_path / "old.csv", frame, frame[::-1]):
        options = {"bounds": [(0, 9), Int(0, 9)], "budget": 30, "warm_start": source}
        r = simopt.minimize(lambda x, rng: rng.random(), **options)
        assert r.history.x[0].tolist() == own["history"]["x"][0]


@pytest.mark.slow
def test_a_journal_resumes_from_the_warm_start_that_it_began_with(tmp_path):
    options = {"bounds": BOUNDS, "budget": 300, "seed": 0}
    unbroken = simopt.minimize(simulator, warm_start=earlier(well), **options)

    def interrupt(step):
        raise KeyboardInterrupt

    options["journal"] = tmp_path / "run.db"
    simopt.minimize(simulator, warm_start=earlier(well), callback=interrupt, **options)
    resumed = simopt.minimize(simulator, warm_start=earlier(well, 50), **options)
    assert resumed.params == unbroken.params
    assert "This warm start is not used" in resumed.message
