"""The Gaussian process behind every model of a mean: its fit, and what it then predicts."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack
from scipy.optimize import minimize

from simopt._core.arrays import HostArray
from simopt._problem.chart import Chart
from simopt.solvers._kriging.kernel import Kernel, Located

FIRST_EVALUATIONS, EVALUATIONS = 25, 4  # of the likelihood
_MOST_CHANGE, _MOST_SURPRISE = 2.5, 3.5  # of a hyperparameter: in one fit; in prior deviations
_JITTER = 1e-9


class Belief(NamedTuple):
    """At some points, on the model's own scale. `whitened` are their covariances with the data."""

    at: Located
    means: HostArray
    variances: HostArray
    whitened: HostArray


class Trial(NamedTuple):
    """One setting of the hyperparameters, with its negative log posterior, `loss`.

    Attributes:
        excess: The loss's derivative in each entry of the data's covariance.
    """

    loss: float
    weights: HostArray
    gradient: HostArray
    excess: HostArray


class Process:
    """Stochastic kriging (Ankenman, Nelson and Staum, 2010), with common samples in its noise.

    The values may have columns, which share the kernel and the noise. A subclass gives the values
    and their errors in `_loss`, and may have hyperparameters of its own, after the kernel's.
    """

    _at: Located

    def __init__(self, chart: Chart, *own_variances: float) -> None:
        means, covariance = Kernel.prior(chart)
        covariance = block_diag(covariance, *own_variances)
        self._prior_means = self._vector = np.append(means, np.zeros(len(own_variances)))
        self._prior_deviations = np.sqrt(covariance.diagonal())
        self._prior_precision = np.linalg.inv(covariance)
        self._size, self._in_kernel = chart.size, len(means)

    def predict(self, at: Located) -> Belief:
        covariances = self._kernel(at, self._at)
        whitened = covariances @ self._whitener.T
        variances = self._kernel.variances(at) - np.einsum("ij,ij->i", whitened, whitened)
        return Belief(at, covariances @ self._weights, np.maximum(variances, 1e-14), whitened)

    def covariances(self, a: Belief, b: Belief) -> HostArray:
        return np.asarray(self._kernel(a.at, b.at) - a.whitened @ b.whitened.T)

    def _loss(self, vector: HostArray, with_gradient: bool) -> tuple[float, HostArray]:
        raise NotImplementedError

    def _search(self, evaluations: int, least_last: float = -np.inf) -> None:
        """Tune the hyperparameters, going on from the last fit. The best trial is kept."""
        vector, self._least = self._vector, np.inf
        if not evaluations:
            self._loss(vector, False)
            return
        reach = _MOST_SURPRISE * self._prior_deviations
        ends = [vector - _MOST_CHANGE, vector + _MOST_CHANGE]
        bounds = np.clip(ends, self._prior_means - reach, self._prior_means + reach).T
        bounds[-1] = np.maximum(bounds[-1], least_last)
        options = {"maxfun": evaluations, "maxiter": evaluations}
        minimize(self._loss, vector, (True,), "L-BFGS-B", True, bounds=bounds, options=options)

    def _trial(
        self,
        vector: HostArray,
        values: HostArray,
        errors: HostArray,
        with_gradient: bool,
        columns: float = 1.0,
    ) -> Trial:
        """`columns` is how many independent ones the values are worth."""
        kernel, parts = Kernel(vector[: self._in_kernel], self._size), list[HostArray]()
        prior = kernel(self._at, self._at, parts)
        matrix, jitter, is_singular = prior + errors, _JITTER, True
        while is_singular:
            matrix.flat[:: len(matrix) + 1] *= 1 + jitter
            (root, is_singular), jitter = lapack.dpotrf(matrix, lower=1), 100 * jitter
            if jitter > 1e6:
                raise FloatingPointError("no Gaussian process fits these values")
        whitener = lapack.dtrtri(root, lower=1)[0]
        whitened = whitener @ values
        weights = whitener.T @ whitened
        pulls = self._prior_precision @ (vector - self._prior_means)
        loss = (np.vdot(whitened, whitened) + pulls @ (vector - self._prior_means)) / 2
        loss += columns * np.log(root.diagonal()).sum()
        if loss < self._least:
            self._least, self._vector, self._kernel = loss, vector.copy(), kernel
            self._prior, self._whitener, self._weights = prior, whitener, weights
        if not with_gradient:
            return Trial(loss, weights, pulls, errors)
        table = weights.reshape(len(weights), -1)
        excess = (columns * whitener.T @ whitener - table @ table.T) / 2
        pulls[: self._in_kernel] += kernel.gradient(self._at, parts, excess)
        return Trial(loss, weights, pulls, excess)
