"""Expressions on arrays, and the data that they use. Statements may come first, up to a `;`."""

import enum
import random

import numpy as np

_rng = np.random.default_rng(0)
F, I = np.array([0.5, -1.25, 0.0]), np.array([3, -2, 0])  # noqa: E741
B, U, S = np.array([True, False, True]), np.uint8([200, 3, 0]), np.int16([7, -5, 1])
FF, II = np.array([[0.1, 2.5, -3.0], [4.0, 0.0, 0.7]]), np.array([[1, 2, 3], [-4, 0, 6]])
BB, COLUMN = II > 1, np.array([[2.0], [-1.0]])
NO_F, NO_I, NO_B, NO_FF, NO_II = F[:0], I[:0], B[:0], FF[:0], II[:, :0]
LONG, WIDE, GAPS = _rng.normal(size=1003), _rng.normal(size=(37, 21)), np.array([2, np.nan, -1])
NAMES, FORTRAN = np.array(["ann", "bob", "ann"]), np.asfortranarray(WIDE)
Level = enum.IntEnum("Level", "LOW HIGH")


def _cases(text):
    return [case.strip() for line in text.splitlines() for case in line.split(" ## ") if case]


# None of these may be left to Python.
COMMON = {
    "masks": _cases("""
np.diff(B) ## B @ B ## BB @ B ## np.cumsum(B) ## B.sum() ## B + B ## B * B ## B + 1 ## B * 2.5
~B ## B ^ True ## abs(B) ## B.max() ## B.mean() ## B.prod() ## np.maximum(B, 0) ## B[0] + B[2]
np.where(B, B, False) ## np.where(B, 1, 0.5) ## BB.any(axis=0) ## np.count_nonzero(BB)
a = B.copy(); a |= I < 0; a ## a = B.copy(); a += 1; a ## B - B
"""),
    "empty arrays": _cases("""
NO_FF.sum(axis=0) ## NO_FF.sum(axis=1) ## NO_II.sum(axis=0) ## NO_II.sum(axis=1) ## NO_FF.T
NO_I.sum() ## NO_F.prod() ## NO_B.sum() ## NO_I / 2 ## NO_F > 0 ## NO_FF + F ## NO_FF @ F
NO_II @ NO_II.T ## NO_F.max() ## NO_FF.max(axis=1) ## NO_FF.max(axis=0) ## np.cumsum(NO_B)
np.array([k for k in range(3) if k > 5]) ## np.sum([k for k in range(3) if k > 5])
np.append(NO_I, 1) ## np.append([], 1) ## np.zeros((0, 3), int) ## II[I[:2] > 5] ## F[[]]
np.arange(0) ## np.diff(I[:1]) ## np.sort(NO_I) ## np.unique(NO_F) ## np.mean(NO_I) ## bool(NO_F)
np.concatenate([NO_FF, II]) ## np.median(NO_F) ## np.bincount(NO_I, minlength=2)
"""),
    "indices": _cases("""
FF[:, 0] ## FF[:, 0].sum() ## II[:, 1] * 2 ## FF[1, -1] ## FF[2, 0] ## FF[1, ::-1] ## FF[:, 1:]
FF[::-1, ::2] ## FF[BB] ## FF[:, B] ## FF[[1, 0]] ## FF[[0, 1], [2, 0]] ## FF[1, [0, 2]] ## F[B]
FF[[1, 0], 1] ## F[II % 3] ## F[np.where(B)] ## FF[np.nonzero(BB)] ## F[:, None] * F[None, :]
F[1.0] ## F[B[:2]] ## F[0, 0] ## F[5:] ## F[Level.LOW] ## F[U[2]] ## at = 1, 2; II[at]
FF.T[2] ## FF.reshape(3, -1) ## FF.T.reshape(-1) ## F.reshape(2, 2) ## FF.T.flatten()
"""),
    "stores": _cases("""
a = I.copy(); a[0] = 2.9; a ## a = FF.copy(); a[:, 1] = 7; a ## a = FF.copy(); a[BB] = 0; a
a = FF.copy(); a[1] = I; a ## a = FF.copy(); a[:] = COLUMN; a ## a = F.copy(); a[1:] = a[:-1]; a
a = II.copy(); a[[0, 1], [1, 1]] += 5; a ## a = F.copy(); a[[0, 0]] += 1; a
a = F.copy(); a[B] = [8, 9]; a ## a = F.copy(); a[:] = [1, 2]; a ## a = B.copy(); a[1] = 0.1; a
a = FF.copy(); b = a[:, 0]; b *= 2; a ## a = I.copy(); a /= 2; a ## a = F.copy(); a += FF; a
a = F.copy(); a += a[::-1]; a ## a = I.copy(); a //= 2; a ## a = FF.copy(); a.T[0] -= 1; a
a = F.copy(); np.asarray(a, dtype=np.float64)[0] = 9; a ## a = I.copy(); a.reshape(3, 1)[1] = 9; a
a = I.copy(); np.asarray(a, float)[0] = 9; a ## a = U.copy(); np.asarray(a, int)[0] = 9; a
a = np.ones((3, 3)); b = a; a @= a; b ## a = F.copy(); a.sort(); a
"""),
    "kinds of scalars": _cases("""
F.sum() ## I.argmin() ## len(F) ## FF.shape[1] ## FF.size ## FF.ndim ## I[:1].item() ## F @ F
B.tolist()[0] ## II.tolist()[1][0] ## I @ I ## np.linalg.norm(I) ## np.sum([1, 2]) ## np.sqrt(4)
np.abs(-2) ## np.mod(1, 0) ## np.add(True, True) ## np.median(I) ## np.quantile(I, 1)
np.searchsorted([1, 2], 2) ## np.interp(1, I[::-1][1:], F[:2]) ## np.round(2.5) ## F.any()
np.dot(2, 3) ## np.floor(2) ## np.clip(5, 0, 2.5) ## max(F) ## 0 in I ## np.average(I, weights=S)
np.isnan(1.0) ## np.std([1, 2]) ## np.trapezoid(F, I) ## np.float64(1)
np.average(F, weights=0 * F)
"""),
    "narrow ints": _cases("""
U.sum() ## S.sum() ## U // 2 ## U + S ## U + I ## U * 0.5 ## U / 2 ## U > -1 ## U.max() ## U.mean()
np.cumsum(U) ## S * S ## S @ S ## np.maximum(U, 5) ## np.sort(S) ## abs(S)
np.zeros(2, np.int8) + B[:2] ## I.astype(np.int32) ## np.sqrt(np.int32(4)) ## np.array([U[0], U[1]])
a = U.copy(); a[1] += 1; a ## a = S.copy(); a += I; a ## np.arange(3, dtype=np.uint8) ## U[:0].sum()
"""),
    "making": _cases("""
np.array([1, 2.5]) ## np.array([True, 2]) ## np.array([[1, 2], [3, 4.5]]) ## np.array([F, I])
np.array([[1], [2, 3]]) ## np.array(range(3), float) ## np.array([Level.LOW, Level.HIGH])
np.full((2, 2), 7) ## np.full((2, 3), F) ## np.zeros_like(II) ## np.full_like(I, 2.7)
np.zeros(-1)
np.ones_like([1.5], dtype=bool) ## np.arange(1, 2, 0.3) ## np.arange(5, 0, -2)
np.linspace(0, 1, 7)
np.concatenate((I, [0.5])) ## np.append(II, B) ## F.astype(int) ## NAMES == "ann" ## np.zeros(2.0)
np.unique(NAMES, return_counts=True)[1] ## np.where(NAMES[B] == "bob", 1, 2) ## np.int64(F)
"""),
    "last digits": _cases("""
LONG.sum() ## LONG[::-3].mean() ## LONG.std() ## WIDE.sum() ## WIDE.sum(axis=0) ## WIDE.T.sum()
WIDE.mean(axis=1) ## WIDE.var(axis=0) ## WIDE.T.std(axis=0, ddof=1) ## (WIDE.T * 3).sum()
FORTRAN.sum(axis=1) ## WIDE[:, 3].sum() ## WIDE[1:-1, 1:-1].sum() ## np.cumsum(LONG)
np.nanmean(np.where(LONG > 1, np.nan, LONG)) ## np.percentile(LONG, [5, 50, 99.9])
WIDE.T.argmax()
WIDE[:, [1, 5, 2, 7, 9, 3, 4, 8, 0]].sum(axis=1) ## (FORTRAN + WIDE).sum(axis=0) ## LONG[:40].prod()
"""),
    "orders": _cases("""
np.sort(LONG) ## np.argsort(LONG) ## np.argsort(LONG > 0, kind="stable") ## np.sort(GAPS)
np.argsort(GAPS) ## GAPS.min() ## GAPS.argmax() ## np.nanmax(GAPS) ## np.nanmedian(GAPS)
np.median(WIDE, axis=0) ## np.quantile(GAPS, 0.5) ## np.searchsorted(np.sort(GAPS), GAPS, "right")
np.unique(np.append(GAPS, GAPS)) ## np.bincount(U[1:]) ## np.interp(GAPS, [0, 3], [1, 5])
np.isclose(F, np.inf) ## np.sign(GAPS) ## np.minimum(GAPS, F) ## np.diff(II) ## II.argmin(axis=0)
"""),
    "products": _cases("""
WIDE @ WIDE[0] ## WIDE[:, 0] @ WIDE ## WIDE.T @ WIDE ## WIDE @ WIDE.T ## LONG @ LONG[::-1]
II @ F ## II.T @ II ## [1, 2] @ FF ## FF @ FF ## np.dot(FF, 2) ## np.linalg.norm(WIDE[::2])
"""),
}
_DRAWS = _cases("""
G.normal([10, 20], [[1], [2]]) ## G.normal(F, 1, (2, 3)) ## G.normal(F, 1, 2) ## G.random((0, 3))
G.poisson(2, 0) ## G.poisson(F[0]) ## G.binomial(I[0], F[0]) ## G.binomial([4, 9], 0.5)
G.uniform(I[1], F[0]) ## G.exponential(F[0]) ## G.gamma(I[0]) ## G.triangular(I[1], F[0], 4)
G.choice(5) ## G.choice(I[0]) ## G.choice([1, 2]) ## G.choice([1, 1, 1, 2.5]) ## G.choice(F)
G.choice(3, p=[0.2, 0.3, 0.5]) ## G.choice(4, (2, 2), False) ## G.choice([1, 2, 5], 1)[0]
G.choice(I, 0) ## G.choice(3, replace=False) ## G.permutation(4) ## G.permutation(II)
G.WHOLE(5) ## G.WHOLE(I[1], I[0]) ## G.WHOLE(0, [3, 9]) ## G.WHOLE(3, size=(2, 0))
""")
_NUMPYS_DRAWS = _cases("""
G.geometric(F[0]) ## G.chisquare([1, 2]) ## G.negative_binomial(3, 0.5, 0)
G.choice([(1, 2), (3, 4)])
""")
_GENERATORS = {
    "the kernel's rng": ("rng", "integers", _DRAWS),
    "Generator": ("generator", "integers", _DRAWS + _NUMPYS_DRAWS),
    "RandomState": ("legacy", "randint", _DRAWS + _NUMPYS_DRAWS),
}
COMMON |= {
    title: [case.replace("G.", f"{name}.").replace("WHOLE", whole) for case in cases]
    for title, (name, whole, cases) in _GENERATORS.items()
}

# NumPy wraps around here, raises, or has a dtype that compiled code lacks.
RARE = _cases("""
U + U ## U - 5 ## U + 300 ## -U ## U @ U ## np.diff(U) ## np.sqrt(U) ## np.exp(B) ## np.sqrt(S)
a = U.copy(); a[0] = 256; a ## a = U.copy(); a += I; a ## I.astype(np.uint8) ## GAPS.astype(int)
U.sum() - 300 ## -B ## B // B ## B ** 2 ## np.square(B) ## np.array([1, "a"]) == "1" ## F[True]
np.array([[k, k] for k in range(3) if k > 5]) ## F.sum(axis=1) ## np.concatenate([U, S])
S ** U ## float(F[:1]) ## a = I.copy(); a[0] = I[1:2]; a
""")

_ARRAYS = "F I B U S FF II BB COLUMN NO_F NO_I NO_B NO_FF NO_II GAPS FF.T II[:,1] [1,2,0]"
_SCALARS = "2 0 -1 0.5 True F[1] I[0] B[0] U[1] S[1]"
_OF_ONE = """sum prod mean min max argmin argmax any all std median cumsum diff unique abs sign sqrt
floor rint square isnan logical_not round flatnonzero count_nonzero nansum nanmin zeros_like"""
_ALONG_AXIS = "sum prod mean min argmax all var median count_nonzero nanmean"
_OF_TWO = "maximum minimum add subtract divide mod power logical_or isclose hypot dot append"


def generated(seed, count):
    """Operations on operands of every dtype and shape, many of which NumPy rejects."""
    pick = random.Random(seed).choice

    def case():
        array, other = pick(_ARRAYS.split()), pick(_ARRAYS.split() + _SCALARS.split())
        own, sign = f"np.array({array})", pick("+ - * / // % ** & |".split())  # noqa: SIM905
        first, second = pick([(own, other), (other, own)])
        return pick(
            [
                f"({first}) {sign} ({second})",
                f"{own} {pick(['<', '==', '>=', '@'])} {other}",
                f"a = {own}; a {sign}= {other}; a",
                f"a = {own}; a[{pick([':', '1:', '0', 'a > 0', '[0, 1]'])}] = {other}; a",
                f"np.{pick(_OF_ONE.split())}({array})",
                f"np.{pick(_ALONG_AXIS.split())}({array}, axis={pick([0, -1])})",
                f"np.{pick(_OF_TWO.split())}({other}, {pick([array, pick(_SCALARS.split())])})",
                f"np.where({own} > 0, {other}, {pick(_SCALARS.split())})",
            ]
        )

    return [case() for _ in range(count)]
