import copy
import dataclasses
import json
import pickle
import random

import numpy as np
import pytest

import simopt
from simopt._core.arrays import to_host

BOUNDS = {"rate": (0, 5), "count": simopt.Int(1, 9)}
OPTIONS = {"bounds": BOUNDS, "budget": 150, "seed": 2**63 + 5, "solver": "cma-es"}
OPTIONS |= {"objective": "cost", "batch_size": 12}
# Trial(3, [1.5], 7), as version 0.2.0 pickled it.
RELEASED_PICKLE = (
    b"\x80\x02csimopt._api.handed_out\nTrial\n)\x81}(X\x02\x00\x00\x00idK\x03X\x06\x00\x00\x00"
    b"params]G?\xf8\x00\x00\x00\x00\x00\x00aX\x04\x00\x00\x00seedK\x07ub."
)


def model(rate, count, seed, site=None):
    """For numbers or arrays. About one replication in ten fails."""
    cost = (rate - 2) * (rate - 2) + (count - 4) * (count - 4) + seed % 1000 / 1000 * rate
    return {
        "cost": np.where((seed + np.floor(rate * 1000)) % 10 == 0, np.nan, cost),
        "load": rate * count,
    }


def results(trials):
    return model(*to_host(trials.x).astype(float).T, trials.seeds)


def summary(r):
    return r.params, r.fun, r.ci, r.nfev, r.failures, r.outputs, r.history.x.tolist()


@pytest.fixture(scope="module")
def expected():
    r = simopt.minimize(model, on_error="skip", **OPTIONS)
    assert r.failures
    return r


@pytest.fixture
def search():
    with simopt.AskTell(**OPTIONS) as opened:
        yield opened


def in_pieces(search, steps=999):
    """Each step out of order: some as arrays, one alone, some as lists, and the rest as arrays."""
    while not search.done and (steps := steps - 1) >= 0:
        trials = search.ask()
        random.Random(steps).shuffle(trials)
        search.tell(trials[:3].ids, results(trials[:3]))
        for trial in trials[3:4]:
            search.tell(trial, model(**trial.params, seed=trial.seed))
        search.tell(trials[4:7], [model(**t.params, seed=t.seed) for t in trials[4:7]])
        search.tell(trials.ids[7:], results(trials[7:]))


def test_whole_arrays_reach_the_result_of_minimize(search, expected):
    while not search.done:
        trials = search.ask()
        told = results(trials)
        search.tell(trials.ids, told)
        trials.x[:], trials.ids[:], told["cost"][:] = 0, 0, 0  # they are the user's own
    assert summary(search.result) == summary(expected)
    assert search.result.message == expected.message
    assert (search.ask().x.shape, search.ask().seeds.shape) == ((0, 2), (0,))


def test_any_subsets_in_any_order_reach_it_too(search, expected):
    in_pieces(search)
    assert summary(search.result) == summary(expected)


def test_arrays_are_saved_as_they_are_told(tmp_path, expected):
    with simopt.AskTell(journal=tmp_path / "j", **OPTIONS) as first:
        in_pieces(first, steps=3)
        trials = first.ask()
        first.tell(trials.ids[::2], results(trials[::2]))
        best = first.best
    with simopt.AskTell(journal=tmp_path / "j", **OPTIONS) as second:
        assert (second.pending, second.best) == (trials[1::2], best)
        np.testing.assert_array_equal(second.pending.x, trials.x[1::2])
        in_pieces(second)
    assert summary(second.result) == summary(expected)
    with simopt.AskTell(journal=tmp_path / "j", **OPTIONS) as finished:
        assert (finished.done, finished.best) == (True, expected.params)


def test_best_is_known_while_an_earlier_searchs_trials_are_out(tmp_path):
    options = OPTIONS | {"bounds": BOUNDS | {"rate": simopt.Real(0.1, 5, log=True)}}
    with simopt.AskTell(journal=tmp_path / "j", **options) as first:
        in_pieces(first, steps=3)
        best, out = first.best, first.ask()
    with simopt.AskTell(journal=tmp_path / "j", **options | {"budget": 300}) as second:
        assert second.best == pytest.approx(best)
        second.tell(out.ids, results(out))
        assert second.ask().ids.min() > out.ids.max()


@pytest.mark.cuda
def test_arrays_stay_on_the_backend(backend, counts):
    options = {"x0": [3.0, 3.0], "budget": 60, "seed": 0, "solver": "spsa"} | backend.options
    with simopt.AskTell(**options) as search:
        before, first = counts["waits"], search.ask()
        search.tell(first.ids[::-1], first[::-1].x[:, 0])
        assert backend.holds(first.x)
        assert backend.holds(search.best)
        assert counts["waits"] == before
    assert to_host(first.x).tolist() == [trial.params for trial in first]


@pytest.mark.cuda
def test_a_backends_arrays_give_what_single_results_give(backend):
    options, arrays = OPTIONS | {"budget": 60, "solver": "spsa"} | backend.options, backend.arrays
    with simopt.AskTell(**options) as whole, simopt.AskTell(**options) as singly:
        while not whole.done:
            trials = whole.ask()[::-1]
            told = results(trials)
            whole.tell(arrays.indices(trials.ids), {k: arrays.reals(v) for k, v in told.items()})
            for row, trial in enumerate(singly.ask()[::-1]):
                singly.tell(trial, {name: column[row] for name, column in told.items()})
    assert singly.result.failures
    assert summary(whole.result) == summary(singly.result)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda t, v: (t.ids, {"cost": v[1:]}), "12 ids, but an output has 11"),
        (lambda t, v: (t.ids, {"cost": v, "load": v[1:]}), "12 ids, but an output has 11"),
        (lambda t, v: (t.ids[:0], {"cost": v}), "0 ids, but an output has 12"),
        (lambda t, v: (t.ids, [{"cost": 1}]), "12 ids, but 1 values"),
        (lambda t, v: (t.ids, {"cots": v}), "no output 'cost'"),
        (lambda t, v: (t.ids, {"cost": 1.0}), r"shape \(12,\)"),
        (lambda t, v: (t.ids, {"cost": v + 1j}), "complex"),
        (lambda t, v: (t.ids[:2], [{"cost": 1}, {"cost": None}]), "None"),
        (lambda t, v: (t.ids + 1, {"cost": v}), "trial 12 is not pending"),
        (lambda t, v: (t.ids // 2, {"cost": v}), "trial 0 is among the ids twice"),
        (lambda t, v: (t.ids + 0.5, {"cost": v}), "whole numbers"),
        (lambda t, v: (t.ids < 99, {"cost": v}), "whole numbers"),
        (lambda t, v: ([dataclasses.replace(t[0], seed=1)], {"cost": v[:1]}), "another search"),
    ],
)
def test_a_bad_call_is_refused_whole(search, call, cause):
    trials = search.ask(12)
    before = search.pending
    with pytest.raises(ValueError, match=cause):
        search.tell(*call(trials, np.ones(12)))
    assert search.pending == before


def test_what_would_be_ignored_or_end_the_run_is_refused():
    with simopt.AskTell(**OPTIONS | {"objective": None}) as search:
        ids = search.ask().ids
        with pytest.raises(ValueError, match="params= is for one trial"):
            search.tell(ids[:1], [1.0], params=[[0, 1]])
        search.tell(ids[:2], {"cost": np.ones(2)})
        with pytest.raises(ValueError, match="name one as the objective"):
            search.tell(ids[2:], {"other": np.ones(len(ids) - 2)})
        with pytest.raises(ValueError, match="told already"):
            search.tell(ids, np.ones(len(ids)))
        assert search.pending.ids.tolist() == ids[2:].tolist()


def test_trials_are_still_a_list_of_dataclasses(search):
    trials, kind = search.ask(), type(search.pending[0])
    fields = {
        "id": 0,
        "params": dict(zip(BOUNDS, trials.x[0], strict=True)),
        "seed": trials.seeds[0],
    }
    assert trials[0].seed == fields["seed"]
    assert list(json.loads(json.dumps(vars(trials[0]))).items()) == list(fields.items())
    assert trials[0] == kind(**fields) == kind(**dataclasses.asdict(trials[0]))
    assert dataclasses.replace(trials[1], id=0) == kind(0, trials[1].params, trials[1].seed)
    assert trials[2].params is trials[2].params
    assert pickle.loads(pickle.dumps(trials)) == copy.deepcopy(trials) == list.__add__([], trials)
    assert pickle.loads(RELEASED_PICKLE) == kind(3, [1.5], 7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        trials[3].id = 0


@pytest.mark.parametrize(
    "change",
    [
        lambda trials: trials.pop(0),
        lambda trials: trials.clear(),
        lambda trials: trials.sort(key=lambda trial: -trial.id),
        lambda trials: trials.extend(trials[:2]),
        np.random.default_rng(0).shuffle,
    ],
)
def test_the_arrays_follow_a_list_that_is_changed(search, change):
    trials = search.ask()
    ids, x, seeds = trials.ids, trials.x, trials.seeds
    change(trials)
    rows = [trial.id for trial in trials]
    assert rows != ids.tolist()
    for now, before in ((trials.ids, ids), (trials.x, x), (trials.seeds, seeds)):
        np.testing.assert_array_equal(now, before[rows])


def test_best_is_the_start_then_each_steps_recommendation_then_the_answer():
    steps = []
    options = OPTIONS | {"x0": {"rate": 4, "count": 8}, "fixed": {"site": "north"}}
    with simopt.AskTell(callback=lambda step: steps.append(step.params), **options) as search:
        assert search.best == {"rate": 4, "count": 8, "site": "north"}
        for _ in range(4):
            in_pieces(search, steps=1)
            assert search.best == steps[-1] | {"site": "north"}
        in_pieces(search)
    assert search.best == search.result.params | {"site": "north"}


def test_best_has_an_entry_for_each_run():
    with simopt.AskTell(runs=3, **OPTIONS) as named, simopt.AskTell([1, 2], runs=3) as plain:
        assert named.best == [{"rate": 2.5, "count": 5}] * 3
        assert plain.best.tolist() == [[1, 2]] * 3
