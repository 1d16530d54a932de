"""The running means around which an objective that is no plain mean is linearized."""

import math

from simopt._core.arrays import Array, blend, mean_of_known
from simopt._core.backend import Backend
from simopt._problem.objective_formulas import Anchor, Statistic

_SURPRISE = 2.5  # standard errors beyond which a batch's mean is believed at once
_MEMORY = 0.1  # of the samples so far


class Tracker:
    """Follows the outputs' mean, spread and quantile as the search moves (the `y` of SCGD)."""

    def __init__(self, statistic: Statistic, backend: Backend) -> None:
        self._statistic, self._backend = statistic, backend
        self._anchor: Anchor | None = None
        self._seen = 0

    def linearize(self, y: Array, samples: int) -> Array:
        """Values for a solver, from `y`, `(runs, m, k)`, made on this many samples."""
        backend, xp = self._backend, self._backend.xp

        def spread_around(mean: Array) -> Array:
            unit = mean_of_known(xp.abs(y - mean), 1)  # keeps the squares in range
            return unit * xp.sqrt(mean_of_known(backend.ratio(y - mean, unit) ** 2, 1))

        batch_mean = mean_of_known(y, 1)
        if self._anchor is None:
            quantile = xp.full_like(batch_mean, self._statistic.first_quantile)
            self._anchor = Anchor(batch_mean, spread_around(batch_mean), quantile)
        mean, spread, quantile, _ = self._anchor
        mean = blend(mean, batch_mean, 0.0)
        spread = blend(spread, spread_around(mean), 0.0)
        # An anchor made from this batch would be correlated with it, which biases the gradient.
        # So the batch moves it beforehand only as far as chance can't explain.
        allowance = _SURPRISE * spread / math.sqrt(samples)
        mean = blend(mean, backend.clip(mean, batch_mean - allowance, batch_mean + allowance), 1.0)
        anchor = Anchor(mean, spread, quantile)
        if samples >= self._statistic.centred_from:
            # Where that bias is known or small, the batch's own mean is better: it has no lag.
            mean = blend(mean, batch_mean, 1.0)
            anchor = Anchor(mean, spread, quantile, samples / (samples - 1))
        self._seen += samples
        share = samples / (samples + _MEMORY * self._seen)
        slow = samples / (0.3 * self._seen + 3 * max(samples, self._statistic.samples_a_step))
        error = backend.clip(
            slow * self._statistic.quantile_error(y, anchor) + 0 * quantile, -0.5, 0.5
        )
        new_spread = xp.hypot(
            spread * math.sqrt(1 - share), spread_around(mean) * math.sqrt(share * anchor.inflation)
        )
        self._anchor = Anchor(
            blend(mean, batch_mean, share),
            blend(spread, new_spread, 1.0),
            blend(quantile, quantile + error, 1.0),
        )
        return self._statistic.linearized(y, anchor)
