"""Whatever a compiler could read is in the cache's key."""

import pytest

from simopt._compiler.snapshot import Snapshot

IMPORTS = "import collections, dataclasses, enum, functools, itertools, types, numba, numpy as np"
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
