import math

import numpy as np
import pytest
from scipy import stats

import simopt
from oracles import _call_center as call_center
from oracles import _mm1 as mm1
from oracles import _mmc as mmc
from oracles import _tandem as tandem

QUEUES = [
    (mm1, {"rate": 1.6}),
    (mmc, {"servers": 9}),
    (tandem, {"cut": 2.0, "weld": 3.0, "paint": 2.5}),
]


def within_four_errors(samples, expected):
    return abs(samples.mean() - expected) < 4 * stats.sem(samples)


@pytest.mark.parametrize(("queue", "params"), QUEUES)
@pytest.mark.slow
@pytest.mark.sampled(3)
def test_the_model_its_twin_and_the_theory_agree(queue, params):
    model = simopt.evaluate(queue.model, params, n=150, seed=0).samples
    twin = simopt.evaluate(queue.kernel, params, n=20_000, seed=0).samples
    assert stats.ks_2samp(model, twin).pvalue > 0.001
    assert within_four_errors(model, queue.mean(list(params.values())))
    assert within_four_errors(twin, queue.mean(list(params.values())))


@pytest.mark.slow
def test_the_call_centers_model_twin_and_chain_agree():
    staff = {"morning": 16, "day": 27, "night": 11}
    model = simopt.evaluate(call_center.model, staff, n=120, seed=0, objective="late")
    twin = simopt.evaluate(call_center.kernel, staff, n=20_000, seed=0, objective="late")
    assert model.outputs["cost"] == twin.outputs["cost"] == 59.5
    assert stats.ks_2samp(model.samples, twin.samples).pvalue > 0.001
    assert within_four_errors(twin.samples, call_center.late(list(staff.values())))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mm1", "mmc-staffing", "tandem-line", "call-center"])
@pytest.mark.sampled(4)
def test_the_compiled_form_gives_the_samples_of_the_simpy_form(name):
    forms = [simopt.scenario(name, form=form) for form in ("compiled", "simpy")]
    point = {key: value // 2 for key, value in forms[0].x0.items()}
    objective = "late" if name == "call-center" else None
    compiled, real = (
        simopt.evaluate(form.simulator, point, 20, seed=4, objective=objective) for form in forms
    )
    np.testing.assert_array_equal(compiled.samples, real.samples)


def test_the_two_twins_of_mm1_give_the_same_samples():
    kernel, batched = (simopt.evaluate(f, {"rate": 1.6}, seed=0) for f in (mm1.kernel, mm1.batched))
    np.testing.assert_allclose(kernel.samples, batched.samples, rtol=1e-12)


def test_the_mm1_chain_gives_the_steady_state_formula_in_light_traffic():
    rates = np.array([3.0, 5.0, 8.0])
    np.testing.assert_allclose(mm1.mean(rates[:, None]), 1 / (rates - 1) + rates, rtol=1e-6)


def test_the_mmc_equations_give_erlang_c_without_abandonment(monkeypatch):
    monkeypatch.setattr(mmc, "ABANDON_RATE", 0.0)
    servers, load = 13, 10
    all_busy = load**servers / math.factorial(servers) * servers / (servers - load)
    delayed = all_busy / (sum(load**k / math.factorial(k) for k in range(servers)) + all_busy)
    assert mmc.mean([servers]) == pytest.approx(servers + delayed * load / (servers - load))
