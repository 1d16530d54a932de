import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import optree
import pytest

import simopt
from simopt._space.declaration import make_space
from simopt._space.given_scale import with_scale

QUICK = {"solver": "spsa", "budget": 120, "seed": 0}


class Layer(NamedTuple):
    w: Any
    b: Any


def network():
    hidden = Layer(np.full((2, 3), 0.5, "float32"), np.zeros(3, "float32"))
    return {"out": [np.full(3, 0.5), (np.zeros(2, "float16"), 0.25)], "hidden": hidden, "no": None}


def outline(tree, rows=0):
    return optree.tree_map(lambda v: (np.shape(v)[rows:], np.asarray(v).dtype), tree)


def miss(net, rng):
    assert outline(net) == outline(network())
    return sum(np.sum((leaf - 1.0) ** 2, dtype=float) for leaf in optree.tree_leaves(net)) + (
        0.1 * rng.random()
    )


@simopt.batched
def misses(net, rng):
    assert outline(net, rows=1) == outline(network())
    flat = [leaf.reshape(len(leaf), -1) for leaf in optree.tree_leaves(net)]
    return np.sum((np.hstack(flat) - 1) ** 2, axis=1) + 0.1 * rng.random()


@pytest.mark.parametrize("simulator", [miss, misses])
def test_a_tree_arrives_and_comes_back_as_it_was_given(simulator):
    steps, start = [], {"net": network()}
    r = simopt.minimize(simulator, start, scale=0.5, callback=steps.append, **QUICK)
    assert r.improvement_ci[0] > 0
    for params in (r.params, steps[-1].params, pickle.loads(pickle.dumps(r)).params):
        assert outline(params) == outline(start)
        assert list(params["net"]) == ["out", "hidden", "no"]
    assert simopt.evaluate(simulator, r.params, n=50, seed=1).mean == pytest.approx(r.fun, abs=0.05)


def test_runs_share_the_start_even_if_a_leaf_is_as_long_as_they_are_many():
    r = simopt.minimize(misses, {"net": network()}, runs=3, **QUICK)
    assert outline(r.params["net"], rows=1) == outline(network())
    assert r.params["net"]["hidden"].b.shape == (3, 3)


def test_workers_a_journal_and_ask_and_tell_all_reach_the_same_answer(tmp_path):
    def seeded(net, seed):
        return miss(net, np.random.default_rng(seed))

    start, journal = {"net": network()}, tmp_path / "run.db"
    alone = simopt.minimize(seeded, start, **QUICK)
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(simopt.minimize(seeded, start, workers=pool, **QUICK).x, alone.x)
    for most in (50, 1000):
        with simopt.AskTell(start, journal=journal, **QUICK) as search:
            for _ in range(most):
                for trial in search.ask(1):
                    search.tell(
                        trial.id, seeded(**trial.params, seed=trial.seed), params=trial.params
                    )
    assert np.array_equal(search.result.x, alone.x)
    assert search.result.nfev == simopt.export_journal(journal, tmp_path / "run.csv")
    assert "net.hidden.w[1, 2]" in (tmp_path / "run.csv").read_text()


def test_one_bound_holds_for_all_leaves_even_after_rounding():
    def inside(net, rate, rng):
        assert all(np.float64(leaf).max() <= 0.7 for leaf in optree.tree_leaves(net))
        return miss(net, rng) + rate

    r = simopt.minimize(inside, {"net": network()}, {"net": (-0.7, 0.7), "rate": (0, 1)}, **QUICK)
    assert float(r.params["net"]["out"][1][0].max()) > 0.5


def test_each_leaf_has_its_own_scale():
    space = make_space({"net": {"a": np.full(8, 2.0), "b": np.full(8, 0.1)}}, None)
    np.testing.assert_allclose(space.scale[0], [2] * 8 + [0.1] * 8)


@pytest.mark.parametrize(
    "scale",
    [
        {"net": {"hidden": Layer(1, [2, 3, 4]), "out": 5}},
        {"net.hidden.b": np.array([2, 3, 4]), "net.hidden.w": 1, "net": 5},
        {"net": {"hidden": {"w": np.ones((2, 3)), "b": [2, 3, 4]}, "out": [5, (5, 5)]}},
    ],
)
def test_a_scale_is_a_tree_or_the_top_of_one(scale):
    space = with_scale(make_space({"net": network()}, None), scale)
    assert space.scale[0].tolist() == [1] * 6 + [2, 3, 4] + [5] * 6


def test_classes_that_only_jax_knows_are_trees():
    jax = pytest.importorskip("jax")

    @jax.tree_util.register_dataclass
    @dataclass
    class Box:
        w: Any
        rest: Any

    def boxed(net, rng):
        return np.sum((net["box"].w - 1) ** 2) + net["box"].rest["b"] ** 2 + rng.random()

    start, scale = Box(np.zeros(2), {"b": 1.0}), Box(0.5, 0.25)
    r = simopt.minimize(boxed, {"net": {"box": start}}, scale={"net": {"box": scale}}, **QUICK)
    assert r._space.scale[0].tolist() == [0.5, 0.5, 0.25]
    box = r.params["net"]["box"]
    assert (type(box), [*box.w, box.rest["b"]]) == (Box, r.x.tolist())


@pytest.mark.parametrize(
    "rows", [[[1, 2], [3, 4]], ((1, 2), (3, 4)), [np.array([1, 2]), np.array([3, 4])]]
)
def test_rows_of_one_length_are_still_a_matrix(rows):
    space = make_space({"w": rows}, None)
    assert (space.trees, space.parameters[0].shape) == ({}, (2, 2))


def test_evaluate_still_passes_a_dict_on_as_it_is():
    config, seen = {"w": np.ones(2), "site": "north"}, []
    simopt.evaluate(lambda config, rng: seen.append(config) or rng.random(), {"config": config}, 2)
    assert seen[0] is config
    config["itself"] = config
    batched = simopt.batched(lambda config, rng: seen.append(config[0]) or rng.random())
    simopt.evaluate(batched, {"config": config}, 2)
    assert seen[-1] is config


@pytest.mark.parametrize(
    ("x0", "options", "named"),
    [
        ([np.ones((2, 2)), np.ones(3)], {}, "needs a name"),
        (iter([("w", np.ones(2))]), {}, r"dict\(module.named_parameters\(\)\)"),
        ({"net": iter([np.ones(2)])}, {}, r"'net'.*dict\(module.named_parameters"),
        ({"net": {"w": np.ones(2), "act": "relu"}}, {}, "'net.act' is 'relu'.*fixed="),
        ({"net": {"count": np.arange(2)}}, {}, "'net.count' is an array of int64"),
        ({"net": {"w": [[1, 2], [3]]}}, {}, "'net.w' has rows of different lengths"),
        ({"net": [[1, 2], [3]]}, {}, "'net'.*numbers"),
        ({"net": {"w": np.array([0, np.nan])}}, {}, r"'net.w\[1\]'.*not a finite"),
        ({"net": {}}, {}, "holds no arrays"),
        ({"net": {"a.b": 1.0, "a": {"b": 2.0}}}, {}, "two parameters.*'net.a.b'"),
        ({"net": network()}, {"bounds": {"net": {"out": (0, 1)}}}, "one bound for all"),
        ({"net": network()}, {"scale": {"net": {"in": 1}}}, "scale names 'net.in'"),
        ({"net": network()}, {"rules": "net <= 1"}, "rules can't take a tree"),
        ({"net": network()}, {"fixed": {"net": 1}}, "both tuned and fixed"),
        ({"layer": network()}, {}, "no parameter 'layer'.*one tree"),
    ],
)
def test_a_bad_tree_is_named(x0, options, named):
    with pytest.raises(ValueError, match=named):
        simopt.minimize(miss, x0, **options)


@pytest.mark.parametrize("simulator", [simopt.kernel(miss), simopt.Command("echo {net}")])
def test_kernels_and_programs_refuse_trees(simulator):
    with pytest.raises(ValueError, match="can't take a tree, such as 'net'"):
        simopt.minimize(simulator, {"net": network()})
