"""Drawn spaces and rules, each checked by plain arithmetic on what the simulator gets."""

import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt
from simopt import Choice, Int, Real
from simopt._core.errors import Refusal
from simopt.solvers._catalogue import SOLVERS

KEEP_RULES = ["auto", "spsa", "random-search"]
MEMBERS = ["gp", "kriging", "cma-es", "probes", "es", "normalized-steps", "race"]
SIGNS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}


@st.composite
def parameters(draw):
    """A bound, one value that it allows, and the test of any other."""
    low, count = draw(st.integers(-5, 5)), draw(st.integers(1, 12))
    kind = draw(
        st.sampled_from(["real", "open", "log", "int", "steps", "tenths", "log int", "choice"])
    )
    share = draw(st.integers(1, 15)) / 16
    if kind in ("real", "open"):
        high = low + count if kind == "real" else math.inf
        return (low, high), low + share * count, lambda v: type(v) is float and low <= v <= high
    if kind == "log":
        return Real(1e-3, 100, log=True), 8 * share, lambda v: 1e-3 <= v <= 100
    values, bound = {
        "int": (range(low, low + count + 1), Int(low, low + count)),
        "steps": (range(low, low + 3 * count + 1, 3), Int(low, low + 3 * count, step=3)),
        "tenths": ([k / 10 for k in range(count + 1)], Real(0, count / 10, step=0.1)),
        "log int": (range(1, 201), Int(1, 200, log=True)),
        "choice": ([7, -2, 30, 1][: 2 + count % 3],) * 2,
    }[kind]
    bound = Choice(values, ordered=low > 0) if kind == "choice" else bound
    return bound, values[int(share * len(values))], lambda v: v in values


@st.composite
def problems(draw):
    drawn = {
        f"p{i}": each for i, each in enumerate(draw(st.lists(parameters(), min_size=2, max_size=6)))
    }
    names, rules, checks = list(drawn), [], []
    for _ in range(draw(st.integers(1, 3))):
        weights = draw(
            st.dictionaries(
                st.sampled_from(names), st.sampled_from([-3, -1, 1, 1, 2, 5]), min_size=2
            )
        )
        sign = draw(st.sampled_from(list(SIGNS)))
        room = draw(st.integers(sign in "<>", 3)) * {"<": 1, ">": -1, "=": 0}[sign[0]]
        limit = float(sum(w * Fraction(str(drawn[name][1])) for name, w in weights.items()) + room)
        rules.append(f"{' + '.join(f'{w} * {name}' for name, w in weights.items())} {sign} {limit}")
        checks.append((weights, sign, limit))
    radius = 1 + math.hypot(drawn["p0"][1], drawn["p1"][1])
    is_pinned = any(sign == "==" for _, sign, _ in checks)
    has_predicate = not is_pinned and draw(st.booleans())
    return drawn, rules, checks, radius if has_predicate else math.inf


def held_as_equalities(checks, names):
    """Whether each rule is an equality, or one that the equalities hold at its very limit."""
    rows = [[weights.get(name, 0) for name in names] + [limit] for weights, _, limit in checks]
    equalities = [row for row, (_, sign, _) in zip(rows, checks, strict=True) if sign == "=="]
    rank = np.linalg.matrix_rank(equalities) if equalities else 0
    return [np.linalg.matrix_rank([*equalities, row]) == rank for row in rows]


def check(problem, solver, **options):
    drawn, rules, checks, radius = problem
    calls = []

    def simulator(rng, **params):
        calls.append(params)
        return (
            sum(abs(value - 20 * (-1) ** i) for i, value in enumerate(params.values()))
            + rng.random()
        )

    if radius < math.inf:
        rules = [*rules, lambda p0, p1: math.hypot(p0, p1) < radius]
    bounds = {name: bound for name, (bound, _, _) in drawn.items()}
    try:
        r = simopt.minimize(simulator, bounds=bounds, rules=rules, solver=solver, seed=0, **options)
    except Refusal:
        assert not calls
        return False
    rounding = 1e-5 if "dtype" in options else 1e-11
    are_equalities = held_as_equalities(checks, drawn)
    for params in [*calls, r.params]:
        assert all(drawn[name][2](value) for name, value in params.items())
        assert math.hypot(params["p0"], params["p1"]) < radius
        for (weights, sign, limit), is_equality in zip(checks, are_equalities, strict=True):
            terms = [w * params[name] for name, w in weights.items()]
            has_tenths = any(getattr(bounds[name], "step", None) == 0.1 for name in weights)
            is_on_limit = abs(sum(terms) - limit) <= rounding * (100 + sum(map(abs, terms)))
            assert SIGNS[sign](sum(terms), limit) or (is_on_limit and (is_equality or has_tenths))
    return True


@pytest.mark.filterwarnings("ignore:no point but the start")
@pytest.mark.parametrize(
    "solver", [pytest.param("auto", marks=pytest.mark.long), *KEEP_RULES[1:], *MEMBERS[1:]]
)
@settings(max_examples=25)
@given(problem=problems(), options=st.sampled_from([{}, {}, {"dtype": "float32"}]))
@pytest.mark.slow
def test_no_call_is_outside_the_space_or_the_rules(solver, problem, options):
    """At this budget, `auto` is `gp` or `kriging`. Some solvers refuse some of the spaces."""
    assert check(problem, solver, budget=120, **options) or solver in (
        "spsa",
        "kriging",
        "probes",
        "es",
        "normalized-steps",
    )


@pytest.mark.filterwarnings("ignore:no point but the start")
@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {*KEEP_RULES, *MEMBERS}))
@settings(max_examples=2)
@given(problem=problems())
def test_the_other_solvers_refuse_rules_before_any_call(solver, problem):
    assert not check(problem, solver, budget=500)


def test_an_inequality_with_no_room_leaves_the_others_exact():
    share = ((0, 1), 0.0625, lambda v: 0 <= v <= 1)
    total, tilted = {"p0": 3, "p1": 3}, {"p0": 3, "p1": 1}
    checks = [(total, ">=", 0.375), (tilted, ">=", 0.25), (total, "==", 0.375)]
    rules = [f"{w['p0']} * p0 + {w['p1']} * p1 {sign} {limit}" for w, sign, limit in checks]
    assert check(({"p0": share, "p1": share}, rules, checks, math.inf), "spsa", budget=120)
