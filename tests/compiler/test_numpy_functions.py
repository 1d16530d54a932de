"""NumPy's functions that join, rearrange, bin and compare arrays, case by case against NumPy's."""

from pathlib import Path

import pytest
from twins import imported

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

_CASES = {
    "dtypes": """
np.asarray(a=I, dtype="float") ## F.astype("int32") ## np.zeros(2, dtype=U.dtype)
F.dtype == float ## I.dtype == F.dtype ## S.dtype != np.int16 ## B.dtype == "bool"
U.dtype.kind == "u" ## I.dtype.kind == "i"
np.issubdtype(U.dtype, np.integer) ## np.issubdtype(B.dtype, np.number) ## F.dtype == object
np.issubdtype(np.array([1, 2.5]).dtype, np.floating) ## np.issubdtype(int, np.int64)
""",
    "shapes": """
np.shape(II)[1] ## len(np.shape(2.5)) ## np.size([[1, 2], [3, 4]]) ## np.size(3) ## np.size(FF, 0)
np.ndim(F) ## np.ndim(None) ## np.isscalar(F[0]) ## np.isscalar([1]) ## np.atleast_1d(3)
np.atleast_1d([1.5]) ## np.atleast_2d(I) ## np.ravel(FF.T) ## np.reshape(II, (3, 2))
a = FF.copy(); a[:, 0].ravel()[0] = 9; a ## a = FF.copy(); a.ravel()[1] = 9; a ## np.eye(2)
np.transpose([[1, 2], [3, 4]]) ## np.eye(3, 4, k=-1, dtype=int) ## np.identity(2) ## np.outer(F, I)
np.fromiter((k * k for k in range(9)), float, 4) ## np.fromiter({1: 2}.values(), dtype=int)
np.fromiter(range(2), int, 3) ## np.argwhere(BB) ## np.argwhere(I > 5) ## np.argwhere(B)
""",
    "moving": """
np.delete(F, 1) ## np.delete(I, [0, -1]) ## np.delete(II, 1, axis=1) ## np.delete(FF, [0], 0)
np.delete(I, np.where(B)) ## np.delete(F, B) ## np.delete(F, 3) ## np.delete(II, slice(0, 2))
np.insert(I, 1, 2.7) ## np.insert(F, -1, [4, 5]) ## np.insert(F, 4, 0) ## np.insert([1, 2], 2, 0)
np.repeat(2.5, 3) ## np.repeat(I, [1, 0, 2]) ## II.repeat(2, axis=1) ## np.repeat(I, [1, 2])
np.tile(B, 2) ## np.tile(I, (2, 2)) ## np.tile(II, 0) ## np.roll(F, -4) ## np.roll(II, 1)
np.roll(FF, 1, axis=1) ## np.flip(II) ## np.flip(FF, 1) ## np.flip([1, 2]) ## F.take([2, 0])
np.take(II, 1, axis=1) ## np.roll(NO_F, 1)
""",
    "joining": """
np.vstack([F, I]) ## np.vstack((II, I)) ## np.vstack([F, I[:2]]) ## np.hstack([I, 2, [0.5]])
np.hstack((FF, COLUMN)) ## np.column_stack([F, B]) ## np.column_stack((II, [7, 8]))
np.stack([I, I], axis=1) ## np.stack((B, B)) ## np.concatenate([II, FF], axis=1)
np.concatenate((II, I), axis=None) ## np.append(II, [I], axis=0) ## np.append(arr=F, values=1)
np.hstack([WIDE, WIDE]).sum(axis=1) ## np.delete(WIDE, [1, 2], 1).sum(axis=1)
np.delete(WIDE, 1, 1).sum(axis=1) ## np.diff(WIDE, axis=0).sum(axis=1)
""",
    "comparing": """
np.isin(II, [1, 6]) ## bool(np.isin(3, I)) ## np.isin(GAPS, GAPS, invert=True)
np.isin(NAMES, ["bob"])
np.isin(I, []) ## np.setdiff1d(II, I) ## np.union1d(I, F) ## np.allclose(F, F + 1e-9)
np.isclose(F, 0.4, atol=0.11) ## np.allclose(GAPS, GAPS, equal_nan=True) ## np.array_equal(F, FF)
np.array_equal(I, [3, -2, 0.0]) ## np.array_equal(GAPS, GAPS) ## np.nan_to_num(GAPS, nan=7)
np.nan_to_num(F / 0, posinf=1) / 1e300 ## np.nan_to_num(I) ## np.nan_to_num(np.nan)
np.less(I, F) ## np.not_equal(I, 0) ## np.logical_xor(B, I) ## np.floor_divide(I, 2)
np.trunc(F) ## np.negative(I) ## np.radians(II) ## np.degrees(F) ## F.clip(min=0)
""",
    "bins": """
np.digitize(F, [0, 0.5]) ## np.digitize(0.5, [0, 0.5], right=True) ## np.digitize(GAPS, [2, 0])
np.digitize(F, I) ## np.histogram(LONG)[0] ## np.histogram(LONG, 7)[1] ## np.histogram([2, 2], 3)[1]
np.histogram(II, [0, 2, 6])[0] ## np.histogram(LONG, 4, (-1, 1), density=True)[0]
np.histogram(GAPS)[0] ## np.histogram([], 2)[1] ## np.histogram(GAPS, range(-1, 3))[0]
np.bincount([1, 1, 3], F) ## np.interp([-1, 0, 2, 3], [0, 2], [5, 6], left=0, right=9)
np.nanpercentile(GAPS, [10, 50]) ## np.nanquantile(GAPS[1:2], 0.5) ## np.percentile(WIDE, 9, axis=0)
np.nanstd(np.where(LONG > 1, np.nan, LONG), ddof=1) ## np.nanvar(II, axis=1) ## np.ptp(FF, 0)
np.nanstd(GAPS, ddof=2) ## np.ptp([3, 9])
""",
    "running": """
np.cumprod(I + 3) ## B.cumprod() ## np.cumprod(FF, axis=1) ## np.cumsum(FF, axis=0)
np.cumsum(I, dtype="float") ## np.add.accumulate([0.1, 0.2]) ## np.maximum.accumulate(GAPS)
np.minimum.accumulate(II) ## np.add.reduce(II) ## np.diff(I, prepend=0) ## np.diff(LONG, n=2)
np.convolve(I, [1, 2]) ## np.convolve(F, np.ones(4), mode="same") ## np.convolve(I, B, "valid")
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("title", _CASES)
@pytest.mark.sampled(7)
def test_each_case_is_numpys_without_help_from_python(title, tmp_path):
    differences = imported(Path(__file__).with_name("test_numpy.py")).differences
    cases = [case for line in _CASES[title].strip().splitlines() for case in line.split(" ## ")]
    found = differences(cases, tmp_path)
    assert not found
