"""The lowest point of a quadratic response surface, where one fits earlier runs."""

import numpy as np
from scipy import optimize

from simopt._core.arrays import HostArray

_MOST_TERMS, _MOST_ROWS = 300, 4000
_ROWS_A_TERM, _LEAST_JUDGES = 1.5, 15
_EVIDENCE = 2.0  # standard errors
_MISFIT = 1.2  # times the noise, beyond which a surface is not believed


def lowest_fitted(points: HostArray, values: HostArray, noise: float) -> HostArray | None:
    """`points` are in order of distance from a good one. The columns of `values` are the cost, and
    the excess over each limit. The fit that best predicts the nearest rows is taken.
    """
    points, values, fits = points[:_MOST_ROWS], values[:_MOST_ROWS], []
    if not (is_varied := np.ptp(points, axis=0) > 0).any():
        return None
    dim, near = int(is_varied.sum()), max(len(points) // 4, _LEAST_JUDGES)
    for count in (len(points), len(points) // 2, len(points) // 4):
        for pairs in (np.diag_indices(dim), np.triu_indices(min(dim, _MOST_TERMS))):
            if 1 + dim + len(pairs[0]) <= min(_MOST_TERMS, count / _ROWS_A_TERM):
                fits.append(_Fit(points[:count, is_varied], values[:count], pairs))
    fits = [
        fit for fit in fits if fit.is_believed(noise) and len(fit.misses) >= min(near, len(points))
    ]
    if not fits:
        return None
    lowest = points[0].copy()
    lowest[is_varied] = min(fits, key=lambda fit: np.sum(fit.misses[:near] ** 2)).lowest()
    return lowest if np.isfinite(lowest).all() else None


class _Fit:
    """Least squares, with the products of these `pairs`. Each of `misses` leaves its row out."""

    def __init__(self, points: HostArray, values: HostArray, pairs: tuple[HostArray, ...]) -> None:
        self._middle, self._width = points.mean(axis=0), np.maximum(np.ptp(points, axis=0), 1e-300)
        z = (points - self._middle) / self._width
        self._z, self._pairs, terms = z, pairs, _terms(z, pairs)
        inverse, spread = np.linalg.pinv(terms, 1e-6), np.maximum(values.std(axis=0), 1e-300)
        self._weights = inverse @ values / spread
        leverage = np.minimum(np.sum(terms * inverse.T, axis=1), 0.999)
        self.misses = (values[:, 0] - spread[0] * terms @ self._weights[:, 0]) / (1 - leverage)
        self._spread, self._inverse = float(spread[0]), inverse

    def is_believed(self, noise: float) -> bool:
        return bool(np.sqrt(np.mean(self.misses**2)) <= min(_MISFIT * noise, 0.9 * self._spread))

    def lowest(self) -> HostArray:
        """Within the rows' own box, and within any plane that they all lie in. It is NaN unless
        it differs from the first row by more than the fit's error explains.
        """
        z = self._z

        def fitted(point: HostArray) -> HostArray:
            return np.asarray(_terms(point[None], self._pairs)[0] @ self._weights)

        _, sizes, axes = np.linalg.svd(z, full_matrices=False)
        flat = axes[sizes < 1e-3 * sizes[0]]
        limits = [{"type": "eq", "fun": lambda point: flat @ point}] if len(flat) else []
        if self._weights.shape[1] > 1:
            limits.append({"type": "ineq", "fun": lambda point: -fitted(point)[1:]})
        box = list(zip(z.min(axis=0), z.max(axis=0), strict=True))
        found = optimize.minimize(
            lambda point: fitted(point)[0], z[0], method="SLSQP", bounds=box, constraints=limits
        )
        change = np.diff(_terms(np.array([z[0], found.x]), self._pairs), axis=0)[0]
        error = np.sqrt(np.mean(self.misses**2)) * np.linalg.norm(change @ self._inverse)
        is_clear = abs(change @ self._weights[:, 0]) * self._spread > _EVIDENCE * error
        return np.asarray(
            self._middle + self._width * (found.x if found.success and is_clear else np.nan)
        )


def _terms(z: HostArray, pairs: tuple[HostArray, ...]) -> HostArray:
    return np.column_stack([np.ones(len(z)), z, z[:, pairs[0]] * z[:, pairs[1]]])
