"""NumPy's scalars and the members of enums act as in Python, if need be by running there."""

import enum
import math
import numbers
import random
import statistics
import sys

import numpy as np
import pytest
import simpy
from twins import assert_same, compiled_rows

import simopt

PRICES, BYTES = np.array([0.25, 0.35, 2.675]), np.array([200, 3], dtype=np.uint8)
RATE, SEATS, IS_OPEN = np.float64(0.35), np.int64(7), np.True_


def or_error(work):
    try:
        return work()
    except (ZeroDivisionError, ValueError, TypeError):
        return -77


def known_scalars(n, seed):
    zero, whole = PRICES[0] * 0, SEATS - 7
    found = [or_error(lambda: 1 / zero), or_error(lambda: 1 / float(zero)), whole / whole]
    found += [
        SEATS // whole,
        SEATS % whole,
        RATE // zero,
        RATE % zero,
        or_error(lambda: 1 // int(whole)),
    ]
    found += [or_error(lambda: SEATS**-1), int(SEATS) ** -1, (-RATE) ** 0.5, 1 / abs(zero)]
    found += [round(RATE, 1), round(float(RATE), 1), round(RATE.item(), 1), round(PRICES[2], 2)]
    wide = 2**53 + n
    found += [wide > 2.0**53 + 4, wide == float(wide), SEATS - 7 + wide == float(wide)]
    found += [
        sys.maxsize < 2.0**63,
        wide / 3 % 8,
        -wide / 3 % 8,
        (SEATS - 7 + wide) / 3 % 8,
        3 / wide,
    ]
    is_dear = RATE > 0.1
    found += [is_dear + IS_OPEN, bool(is_dear) + True, is_dear * IS_OPEN, ~is_dear, is_dear + 1]
    found += [or_error(lambda: is_dear - IS_OPEN), is_dear is True, (not is_dear) is False]
    found += [isinstance(SEATS, int), isinstance(SEATS, numbers.Integral), isinstance(RATE, float)]
    found += [isinstance(is_dear, bool), type(RATE) is float, isinstance(n + SEATS, np.integer)]
    found += [BYTES[1] * 2, BYTES[0] + SEATS * 100, np.int32(n) + 1, sys.maxsize > 1e3 * n]
    return dict(enumerate(map(float, found)))


def test_scalars_whose_types_are_known_need_no_python():
    assert_same(known_scalars, count=1)


def doubtful(case, seed):
    """In one replication of eight, a total stays Python's; in the others it becomes NumPy's."""
    total = 0.0
    for _ in range(random.randrange(8)):
        total += PRICES[0] * 0
    is_rare = random.random() < 0.05
    if case == 0:
        return or_error(lambda: min(5.0, 1 / (total + (not is_rare))))
    if case == 1:
        return round(total + (0.35 if is_rare else 0.36), 1)
    if case == 2:
        return (total < 1) + (total < is_rare)
    if case == 3:
        return BYTES[0] + (100 if is_rare else 1)
    if case == 4:
        return (type(total) is float) if is_rare else 2
    if case == 5:
        return abs((1 - 5 * is_rare) ** 0.5)
    return (math.nan if is_rare else 1.0) in [math.nan, 2.0]


DOUBTFUL = simopt.kernel(doubtful)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, in the plain model
@pytest.mark.parametrize("case", range(7))
def test_a_doubtful_replication_runs_in_python(case):
    python, compiled = (
        simopt.evaluate(f, {"case": case}, 300, seed=1) for f in (doubtful, DOUBTFUL)
    )
    assert len(set(python.samples.tolist())) > 1
    np.testing.assert_array_equal(compiled.samples, python.samples)


def test_only_the_doubtful_replications_leave_compiled_code():
    assert 3 <= compiled_rows(doubtful, {"case": 1}, 300).count("LeftToPython") <= 30


def only_python_can(case, seed):
    n = 3
    return [
        lambda: abs((-n) ** 0.5),
        lambda: round(n * 1e-30, 31),
        lambda: math.copysign(n, math.nan),
        lambda: statistics.mean([1e308] * n) / 1e308,
        lambda: statistics.mean([2**60 + n]) % 7,
        lambda: n * math.nan in [math.nan],
        lambda: len({n * math.nan, math.nan}),
        lambda: sorted([(n,), (math.nan,), (1,)])[2][0],
        lambda: max(*(items := [1, n]), -items.pop()),
    ][case]() + random.random()


def test_other_rare_cases_get_pythons_answer_too():
    kernel = simopt.kernel(only_python_can)
    for case in range(9):
        python, compiled = (
            simopt.evaluate(f, {"case": case}, 2, seed=0).samples for f in (only_python_can, kernel)
        )
        np.testing.assert_array_equal(compiled, python)


def overflowing(share, seed):
    extra = 100 if random.random() < share else 1
    return {"level": BYTES[0] + extra, "both": [BYTES[0] + extra, random.random()]}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("share", [0.5, 1.0])
def test_arrays_come_from_python_too_and_many_such_replications_get_a_warning(share):
    python = simopt.evaluate(overflowing, {"share": share}, 150, seed=0)
    with pytest.warns(UserWarning, match=r"over 10% of its replications in Python.*line \d+"):
        compiled = simopt.evaluate(simopt.kernel(overflowing), {"share": share}, 150, seed=0)
    np.testing.assert_array_equal(compiled.samples, python.samples)
    np.testing.assert_allclose(compiled.outputs["both"], python.outputs["both"], 1e-12)


class Kind(str, enum.Enum):  # noqa: UP042
    ROUTINE, URGENT = "routine", "urgent"

    @classmethod
    def _missing_(cls, text):
        return next((kind for kind in cls if kind.value == text.lower()), None)


class Ward(enum.StrEnum):
    EAST = enum.auto()


class Level(enum.IntEnum):
    LOW, HIGH = 1, 3


class Skill(enum.Flag):
    NONE, DRILL, WELD, BOTH = 0, 1, 2, 3


def members(n, seed):
    kind, level = list(Kind)[n % 2], list(Level)[n % 2]
    found = [kind == "urgent", kind != "urgent", kind in ("urgent", "x"), {"urgent": 4}[kind]]
    found += [
        {kind: 5}["urgent"],
        len(kind),
        kind < "v",
        kind + "!" == "urgent!",
        kind.upper() == "URGENT",
    ]
    found += [str(kind) == "urgent", f"{kind}" == "Kind.URGENT", f"{Ward.EAST}-{level}" == "east-3"]
    found += [Kind("URGENT") is kind, Kind(kind) is kind, or_error(lambda: Kind("none"))]
    found += [
        len(range(level)),
        -level,
        float(level),
        math.sqrt(level),
        level ^ 1,
        len([0] * level),
    ]
    found += [abs(level), round(level), int(level), max(level, 2) * 1.5]
    found += [bool(Skill.NONE), Skill.DRILL in Skill.BOTH, Skill.BOTH in Skill.WELD]
    env = simpy.Environment()
    env.run(env.timeout(level))
    return dict(enumerate(map(float, [*found, env.now])))


def test_members_of_enums_are_also_texts_ints_and_flags():
    assert_same(members, count=1)


def test_flags_are_combined_by_python():
    def model(n, seed):
        return (Skill.DRILL | Skill.WELD).value if random.random() < 0.05 else 0

    python, compiled = (
        simopt.evaluate(f, {"n": 1}, 99, seed=0) for f in (model, simopt.kernel(model))
    )
    assert compiled.mean == python.mean > 0
