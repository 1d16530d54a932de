"""Each library's own loop, on the samples that its adapter got, goes the same way."""

import sys
import threading

import numpy as np
import pytest
import scipy.optimize

import simopt

X0, LOW, HIGH = np.array([3.0, -2.0, 1.0]), -5.0, 5.0
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def cost(x, seed):
    noise = np.random.default_rng(seed).lognormal(0, 0.3)
    return float(np.sum([1, 2, 3] * (np.asarray(x) - 1) ** 2) * noise)


class Replay:
    """A run through simopt; and then, as a function, the same samples in the same order."""

    def __init__(self, solver, budget, **problem):
        self.theirs, self.ours, self._seeds = [], [], []

        def simulator(x, seed):
            self.ours.append(np.array(x)), self._seeds.append(seed)
            return cost(x, seed)

        def spy(f):
            self.seed, self.trials = f.seed, f.trials

        problem = {"x0": X0, "bounds": (LOW, HIGH), "budget": budget, "seed": 0} | problem
        simopt.minimize(cost, solver=simopt.solvers.Adapter(spy), **problem)
        self.answer = simopt.minimize(simulator, solver=solver, **problem).x

    def __call__(self, x):
        self.theirs.append(np.array(x, dtype=float))
        return cost(x, self._seeds[len(self.theirs) - 1])

    def assert_same(self, answer):
        assert len(self.theirs) > 15
        np.testing.assert_allclose(self.ours[: len(self.theirs)], self.theirs, rtol=1e-12)
        np.testing.assert_allclose(self.answer, np.ravel(answer), rtol=1e-12)
        assert not np.allclose(self.answer, X0)


def test_pycma_with_a_restart():
    import cma

    f = Replay("pycma:maxiter=12:restarts=1:best=true", 400)
    options = {"bounds": [LOW, HIGH], "CMA_stds": [10] * 3, "maxiter": 12, "seed": f.seed}
    options |= {"verbose": -9, "verb_log": 0, "eval_final_mean": False}
    best = cma.optimization_tools.BestSolution()
    cma.fmin2(f, X0, 0.25, options, restarts=1, callback=lambda search: best.update(search.best))
    assert len(f.theirs) == 12 * (7 + 14)
    f.assert_same(best.x)
    f = Replay("pycma", 100)
    search = cma.CMAEvolutionStrategy(X0, 0.25, options | {"maxiter": f.trials // 7})
    f.assert_same(search.optimize(f, verb_disp=0).result.xfavorite)


@pytest.mark.parametrize("sampler", ["TPE", pytest.param("GP", marks=pytest.mark.slow)])
def test_optuna(sampler):
    import optuna

    bounds = [(LOW, HIGH), simopt.Int(-5, 5), simopt.Choice([0, 1, 2], ordered=False)]
    f = Replay(f"optuna:sampler={sampler}:n_startup_trials=12", 22, bounds=bounds)

    def objective(trial):
        x0, x1 = trial.suggest_float("x0", LOW, HIGH), trial.suggest_int("x1", -5, 5)
        return f([x0, x1, trial.suggest_categorical("x2", [0, 1, 2])])

    own = getattr(optuna.samplers, f"{sampler}Sampler")(seed=f.seed, n_startup_trials=12)
    study = optuna.create_study(sampler=own)
    study.enqueue_trial({"x0": 3.0, "x1": -2, "x2": 1})
    study.optimize(objective, f.trials)
    f.assert_same(list(study.best_params.values()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "deterministic"), [("NGOpt", False), ("Cobyla", True), ("MetaModel", True)]
)
def test_nevergrad(name, deterministic):
    import nevergrad as ng

    threads = set(threading.enumerate())
    f = Replay(f"nevergrad:name={name}:deterministic={deterministic}", 120)
    for thread in set(threading.enumerate()) - threads:
        thread.join(10)
        assert not thread.is_alive()
    space = ng.p.Array(init=X0).set_mutation(sigma=10 / 6).set_bounds(LOW, HIGH)
    space.function.deterministic, space.random_state = deterministic, np.random.RandomState(f.seed)
    np.random.seed(f.seed)
    f.assert_same(ng.optimizers.registry[name](space, budget=f.trials).minimize(f).value)


@pytest.mark.parametrize("method", ["Nelder-Mead", "COBYQA"])
def test_scipys_local_methods(method):
    f = Replay(f"scipy:method={method}", 80)
    options = {"bounds": [(LOW, HIGH)] * 3, "options": {"maxfev": f.trials}}
    f.assert_same(scipy.optimize.minimize(f, X0, method=method, **options).x)


def test_scipys_differential_evolution_with_an_integer():
    bounds = [(LOW, HIGH), simopt.Int(-5, 5), (LOW, HIGH)]
    f = Replay(
        "scipy:method=differential_evolution:popsize=3:maxiter=5:polish=false", 99, bounds=bounds
    )
    options = {"popsize": 3, "maxiter": 5, "polish": False, "integrality": [0, 1, 0]}
    found = scipy.optimize.differential_evolution(
        f, [(LOW, HIGH)] * 3, x0=X0, rng=f.seed, **options
    )
    f.assert_same(found.x)


@pytest.mark.slow
def test_pybads():
    from pybads import BADS

    f = Replay("pybads", 90)
    options = {"max_fun_evals": f.trials, "random_seed": f.seed, "display": "off"}
    ends = [np.full(3, end) for end in (LOW, HIGH, -4.5, 4.5)]
    f.assert_same(BADS(f, X0, *ends, options=options).optimize().x)


@pytest.mark.parametrize(
    "solver",
    ["pycma", "scipy:method=COBYLA:samples=fixed", "optuna:trials=60", "nevergrad:name=CMA"],
)
@pytest.mark.slow
@pytest.mark.sampled(2)
def test_a_limit_reaches_the_library(solver):
    """The cheapest speed that keeps the wait is 4, and the cheapest of all is 1."""

    def service(speed, spare, rng):
        return {"cost": speed + spare**2, "wait": rng.normal(4 / speed, 0.01)}

    r = simopt.minimize(
        service,
        bounds={"speed": (1, 10), "spare": (-1, 2)},
        objective="cost",
        constraints=simopt.Constraint("wait", upper=1),
        solver=f"{solver}:replications=4",
        budget=1500,
        seed=0,
    )
    assert 3.9 < r.params["speed"] < 4.6


@pytest.mark.parametrize(
    ("solver", "problem", "reason"),
    [
        (
            "scipy",
            {"bounds": [simopt.Int(0, 9)] * 3},
            "Nelder-Mead can't take integers; with round",
        ),
        ("pycma", {"bounds": [simopt.Choice(list("abc"))]}, "pycma can't take unordered choices"),
        ("scipy:method=bfgs", {"bounds": [(0, 1)]}, "BFGS can't take bounds$"),
        ("scipy:method=COBYQA", {"x0": X0, "runs": 2}, "COBYQA can't take runs="),
        ("pybads", {"x0": X0, "on_error": "skip"}, "PyBADS can't take failed replications"),
    ],
)
def test_what_a_library_cannot_take_is_refused_with_the_reason(solver, problem, reason):
    with pytest.raises(ValueError, match=reason):
        simopt.minimize(lambda x: 1 / 0, solver=solver, **problem)


def test_bounds_that_only_a_library_has_are_made_known():
    far = simopt.Scenario(simulator=lambda x, rng: rng.normal(abs(x[0] - 20)), x0=[1.0], budget=30)
    with pytest.warns(simopt.SimoptWarning, match="searches only to 4 scales from the start"):
        assert far.solve(solver="optuna", seed=0).x[0] <= 5
    assert "optuna warned: Optuna's TPESampler needs finite" in repr(
        simopt.compare(far, "optuna", runs=2)
    )


@pytest.mark.slow
def test_a_library_keeps_nothing_from_an_earlier_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def answers(dim):
        options = {"bounds": [(LOW, HIGH)] * dim, "budget": 60, "seed": 0}
        solvers = ("nevergrad:name=CMA", "pycma")
        return [simopt.minimize(cost, solver=s, **options).x.tolist() for s in solvers]

    before, _, after = map(answers, (3, 1, 3))
    assert before == after
    assert not list(tmp_path.iterdir())


def test_rounding_lets_a_library_search_integers():
    options = {"bounds": [simopt.Int(-9, 9)] * 3, "budget": 300, "seed": 0}
    r = simopt.minimize(cost, solver="scipy:method=direct:rounding=true", **options)
    assert r.x.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("pycma:pop_size=8", "no option of pycma named 'pop_size'; did you mean 'popsize'"),
        ("optuna:sampler=tp", "no Optuna sampler 'tp'; did you mean 'tpe'"),
        ("optuna:startup_trials=3", "did you mean 'n_startup_trials'"),
        ("scipy:adaptiv=true", "Nelder-Mead has no option adaptiv"),
        ("scipy:method=Newton-CG", "no SciPy method 'Newton-CG'"),
        ("pybads:noise=1", "noise"),
        ("scipy:method=differential_evolution:workers=2", "option workers can't be given"),
        ("pycma:best=no", "best must be true or false"),
        ("scipy:rounding=yes", "rounding must be true or false"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_runs(solver, message):
    with pytest.raises(ValueError, match=message):
        simopt.compare("newsvendor", solver)


@pytest.mark.parametrize(
    ("module", "arguments", "command"),
    [
        ("cma", ("newsvendor", "pycma"), "pip install cma"),
        ("torch", ("newsvendor", "optuna:sampler=gp"), "pip install torch"),
        ("cocoex", ("coco", "spsa"), "pip install coco-experiment"),
    ],
)
def test_a_missing_package_is_named_with_its_command(module, arguments, command, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=command):
        simopt.compare(*arguments)
