import language
import pytest
from twins import assert_same

import simopt

CORNERS = vars(language)
EXACT = "arithmetic control functions lists dicts texts classes garbage traps".split()  # noqa: SIM905
EXACT += [
    "edges_of_numbers",
    "special_functions",
    "exact_sums",
    "edges_of_sequences",
    "edges_of_mappings",
    "edges_of_iterators",
    "edges_of_raising",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.sampled(4)
def test_compiled_python_is_python(name):
    assert_same(CORNERS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["summaries", "arrays"])
@pytest.mark.sampled(2)
def test_numpy_and_statistics_agree_to_the_last_digit(name):
    assert_same(CORNERS[name], count=20)


@pytest.mark.slow
def test_each_kind_of_parameter_arrives_as_in_python():
    def by_name(rule, size, staff, gain, rate, prices, seed):
        total = rule(size) + len(range(staff[2])) + gain[1, 0] * staff.sum() + gain.shape[1]
        return total + prices["day"][1] * rate + seed % 7

    def as_vector(x, seed):
        return len(range(x[0])) + x[1] * x.sum() + seed % 7

    bounds = {
        "rule": simopt.Choice([abs, lambda size: -2 * size]),
        "size": simopt.Choice([10, 2.5]),
        "staff": simopt.Int(1, 9, shape=3),
        "gain": simopt.Real(0, 1, shape=(2, 2)),
        "rate": simopt.Real(1e-3, 10, log=True),
    }
    for model, options in [
        (by_name, {"bounds": bounds, "fixed": {"prices": {"day": [1, 3]}}}),
        (as_vector, {"bounds": [simopt.Int(1, 9), (0, 1)]}),
    ]:
        compiled, plain = (
            simopt.maximize(f, budget=200, seed=0, solver="random-search", **options)
            for f in (simopt.kernel(model), model)
        )
        assert (compiled.fun, compiled.improvement) == (plain.fun, plain.improvement)
