"""Whatever a compiler could read is in the cache's key."""

import builtins
import calendar
import os
import sys

import pytest

from simopt._compiler.snapshot import Snapshot

IMPORTS = "import collections, dataclasses, enum, functools, itertools, types, numba, numpy as np"
UNTELLING = "__repr__ = lambda self: 'the same'"
DEFINITIONS = [
    "X = [0] * 1500 + [V]",
    "X = {(V,): 0}",
    "X = {V, 'a'}",
    "X = collections.deque([], V)",
    "X = collections.defaultdict([int, float][V])",
    "X = itertools.count(V)",
    "X = np.full(3, V)",
    "X = np.array([[V], None], object)",
    "X = [np.exp, np.log][V]",
    "X = [V].append",
    "a = []; X = [a, a if V else []]",
    "X = functools.partial(dict, **[dict(a=1, b=1), dict(b=1, a=1)][V])",
    "X = lambda *, a=V: a",
    "X = (lambda v: lambda: v)(V)",
    "X = lambda: V; X.V = 0",
    "X = numba.njit(lambda: V)",
    "X = numba.njit(fastmath=bool(V))(lambda: 1)",
    "class X: __match_args__ = (str(V),)",
    "class B: a = V\nclass X(B): pass",
    "class X: p = property(None, lambda self, value: V)",
    "class C: __slots__ = ('a',)\nX = C()\nif V: X.a = None",
    "class C(dict): pass\nX = C(); X.a = V",
    "class X(enum.Enum): A = V",
    "@dataclasses.dataclass\nclass X: a: int = dataclasses.field(compare=bool(V))",
    "m = types.ModuleType('site_data'); m.K = [V]; N = 'K'; X = lambda: getattr(m, N)",
    "m = types.ModuleType('site_data'); m.__version__ = V; X = lambda: m.__version__",
    "m = types.ModuleType('site_data'); m.__getattr__ = lambda _: eval('V'); X = lambda: m.K",
    "total__ = V; X = lambda: total__",
    "X = lambda: 1; X.__name__ = str(V)",
    "X = [numba.float32, numba.float64][V]",
    *(
        f"class C({base}): {UNTELLING}\nX = C({value})"
        for base, value in [
            *[(base, "V") for base in ("int", "float", "complex", "str", "ValueError")],
            *[(base, "[V]") for base in ("bytes", "list", "tuple", "set", "collections.deque")],
            ("dict", "a=V"),
        ]
    ),
    "class C(np.ndarray): pass\nX = np.full(2, V).view(C)",
    "X = np.ma.array([V], mask=[True])",
]


def key(definition, value):
    scope = {"__name__": "a_model", "V": value}
    exec(f"{IMPORTS}\n{definition}\ndef model(): return X", scope)
    snapshot = Snapshot(scope["model"])
    assert snapshot.is_whole
    return snapshot.digest


@pytest.mark.parametrize("definition", DEFINITIONS)
def test_the_key_changes_with_a_value_and_only_then(definition):
    assert key(definition, 0) == key(definition, 0) != key(definition, 1)


@pytest.mark.parametrize(
    ("definition", "scope", "name", "values"),
    [
        ("import sys; X = lambda: sys.argv", vars(sys), "argv", (["a"], ["a", "--strict"])),
        ("import calendar; X = lambda: calendar.mdays", vars(calendar), "mdays", ([28], [29])),
        ("import os; X = lambda: os.environ['SITE']", os.environ, "SITE", ("north", "south")),
        ("X = lambda: RATE", vars(builtins), "RATE", (1, 2)),
    ],
    ids=["argv", "a library's list", "environ", "builtins"],
)
def test_the_key_has_what_a_model_reads_of_a_library(definition, scope, name, values, monkeypatch):
    def key_with(value):
        monkeypatch.setitem(scope, name, value)
        return key(definition, 0)

    assert key_with(values[0]) == key_with(values[0]) != key_with(values[1])
