import pickle

import numpy as np
import pytest
from array_api_compat import array_namespace, device

import simopt
from simopt._core.arrays import to_host

QUICK = {"solver": "spsa", "budget": 60, "seed": 0}


def kind(array):
    return array_namespace(array), str(device(array)), array.dtype


def flat(x):
    return to_host(x).astype(float).reshape(-1, 2)


def searched(start, form, is_batched=False, **options):
    """The result, and the kinds of array that the simulator got."""
    seen = set()

    def value(w, rng):
        seen.add(kind(w))
        xp = array_namespace(w)
        total = xp.sum((w - 1) ** 2, axis=-1)
        return total + (xp.astype(rng.random(), w.dtype) if is_batched else rng.random())

    simulator = (lambda net, rng: value(net["w"], rng)) if form == "tree" else value
    x0 = {"bare": start, "named": {"w": start}, "tree": {"net": {"w": start}}}[form]
    simulator = simopt.batched(simulator) if is_batched else simulator
    return simopt.minimize(simulator, x0, **QUICK | options), seen


def answer(r):
    return r.x if r.params is None else r.params.get("net", r.params)["w"]


@pytest.mark.cuda
@pytest.mark.parametrize("is_batched", [False, True])
@pytest.mark.parametrize("form", ["bare", "named", "tree"])
def test_arrays_keep_their_library_type_and_device(backend, form, is_batched):
    start = backend.arrays.xp.astype(backend.arrays.reals([3, 3]), backend.arrays.xp.float32)
    r, seen = searched(start, form, is_batched)
    assert seen == {kind(start), kind(answer(r)), kind(r.x)}
    assert len(seen) == 1
    assert r.improvement > 0


@pytest.mark.cuda
def test_a_backend_moves_the_search_but_not_what_a_plain_simulator_gets(backend):
    for start in (np.full(2, 3.0), np.full(2, 3, "float32")):
        r, seen = searched(start, "named", **backend.options | {"dtype": backend.precision})
        assert backend.holds(r.x)
        assert seen == {kind(start)} == {kind(answer(r))}
    start = backend.arrays.reals([3, 3])
    r, seen = searched(start, "tree", backend="numpy", dtype="float64")
    assert kind(r.x) == kind(np.zeros(1))
    assert seen == {kind(start)} == {kind(answer(r))}


@pytest.mark.cuda
def test_a_batched_simulator_works_where_the_search_does(backend):
    start = np.full(2, 3, "float32")
    r, seen = searched(start, "tree", True, **backend.options | {"dtype": backend.precision})
    assert seen == {kind(backend.arrays.reals([0]))}
    assert kind(answer(r)) == kind(start)


@pytest.mark.parametrize("form", ["bare", "tree"])
@pytest.mark.parametrize("dtype", ["bfloat16", "float16"])
def test_half_precision_is_searched_in_float32_and_keeps_the_bounds(form, dtype):
    torch = pytest.importorskip("torch")
    start = torch.nn.Parameter(torch.zeros(2, dtype=getattr(torch, dtype)))
    r, seen = searched(start, form, bounds=(-0.3, 0.3), budget=200)
    assert seen == {kind(start)} == {kind(answer(r))}
    assert r._space.start_type.dtype == "float32"
    assert 0.29 < flat(answer(r)).max() <= 0.3
    assert not answer(r).requires_grad
    assert "success" in repr(r)


def test_a_modules_weights_can_be_the_whole_start():
    torch = pytest.importorskip("torch")
    module = torch.nn.Sequential(torch.nn.Linear(3, 2))
    start = dict(module.named_parameters())

    def loss(rng, **params):
        assert all(type(w) is torch.Tensor and not w.requires_grad for w in params.values())
        y = torch.func.functional_call(module, params, torch.ones(3))
        return ((y - rng.normal(5, 0.1)) ** 2).sum() + 0 * module[0].bias.sum()

    r = simopt.minimize(loss, start, scale={"0": 2}, runs=2, **QUICK)
    assert {name: w.shape[1:] for name, w in r.params.items()} == {
        "0.weight": (2, 3),
        "0.bias": (2,),
    }
    assert (r.improvement > 0).all()


def test_jax_without_64_bits_is_searched_on_numpy():
    jax = pytest.importorskip("jax")
    with jax.enable_x64(False):
        start = jax.device_put(jax.numpy.full(2, 3.0), jax.devices()[0])
        r, seen = searched(start, "tree")
        assert kind(r.x) == kind(np.zeros(1, "float32"))
        assert seen == {kind(start)} == {kind(answer(pickle.loads(pickle.dumps(r))))}
        assert kind(searched(start, "bare")[0].x) == kind(start)


def test_a_simulator_may_change_its_copy():
    def spoiling(x, rng):
        value = np.sum((x - 1) ** 2) + rng.random()
        x[:] = np.nan
        return value

    for start in (np.full(2, 3.0), np.full(2, 3, "float32")):
        assert np.array_equal(
            simopt.minimize(spoiling, start, **QUICK).x, searched(start, "bare")[0].x
        )


def test_numbers_beside_a_float32_array_stay_exact():
    seen = []
    point = {"w": np.ones(2, "float32"), "rate": 0.1, "count": 10**9 + 1}
    simopt.evaluate(
        lambda w, rate, count, rng: seen.append((w.dtype, rate, count)) or rng.random(), point, 2
    )
    assert seen[0] == ("float32", 0.1, 10**9 + 1)


def test_rounding_breaks_no_rule():
    def shares(w, rng):
        assert abs(w.sum(dtype=float) - 1) < 1e-6
        return w[0] + rng.random()

    r = simopt.minimize(shares, {"w": np.full(4, 0.25, "float16")}, rules="sum(w) == 1", **QUICK)
    assert r.params["w"].dtype == "float32"


def test_a_vector_still_gives_out_its_integers():
    start, bounds = np.array([2, 0.5], "float32"), [simopt.Int(1, 5), (0, 1)]
    r = simopt.minimize(lambda x, rng: len(range(x[0])) + rng.random(), start, bounds, **QUICK)
    assert r.x[0] == 1


def test_a_journal_of_named_float32_arrays_goes_on_in_float64(tmp_path):
    start, journal = np.full(2, 3, "float32"), tmp_path / "run.db"
    first = searched(start, "named", journal=journal, dtype="float64")[0]  # as releases made it
    again, seen = searched(start, "named", journal=journal)
    assert np.array_equal(again.x, first.x)
    assert not seen
