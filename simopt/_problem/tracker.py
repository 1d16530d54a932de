"""The running means around which an objective that is no plain mean is linearized."""

import math

from simopt._core.arrays import Array, blend, mean_of_known
from simopt._core.backend import Backend
from simopt._fusion.fused import fused
from simopt._problem.objective_formulas import Anchor, OfMeans, Statistic

_SURPRISE = 2.5  # standard errors beyond which a batch's mean is believed at once
_MEMORY = 0.1  # of the samples so far


class Tracker:
    """Follows the outputs' mean, spread and quantile as the search moves (the `y` of SCGD)."""

    def __init__(self, statistic: Statistic, backend: Backend) -> None:
        self._statistic, self.backend = statistic, backend
        self.is_traceable = not isinstance(statistic, OfMeans)  # which calls the user's function
        self._anchor: Anchor | None = None
        self._seen = 0

    def pseudo_values(self, y: Array) -> Array:
        """The statistic's, at points that may be far from those tracked."""
        return y[..., 0] if self._statistic.is_mean else self._pseudo_values(y)

    @fused
    def _pseudo_values(self, y: Array) -> Array:
        return self._statistic.pseudo_values(y)

    def linearize(self, y: Array, samples: int) -> Array:
        """Values for a solver, from `y`, `(runs, m, k)`, made on this many samples."""
        self._seen += samples
        share = samples / (samples + _MEMORY * self._seen)
        slow = samples / (0.3 * self._seen + 3 * max(samples, self._statistic.samples_a_step))
        self._anchor, values = self._linearized(self._anchor, y, samples, share, slow)
        return values

    @fused
    def _linearized(
        self, old: Anchor | None, y: Array, samples: int, share: float, slow: float
    ) -> tuple[Anchor, Array]:
        """With the next anchor. Its quantile moves by the share `slow`, and the rest by `share`."""
        backend, xp = self.backend, self.backend.xp

        def spread_around(mean: Array) -> Array:
            unit = mean_of_known(xp.abs(y - mean), 1)  # keeps the squares in range
            return unit * xp.sqrt(mean_of_known(backend.ratio(y - mean, unit) ** 2, 1))

        batch_mean = mean_of_known(y, 1)
        if old is None:
            quantile = xp.full_like(batch_mean, self._statistic.first_quantile)
            old = Anchor(batch_mean, spread_around(batch_mean), quantile)
        mean, spread, quantile, _ = old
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
        error = backend.clip(
            slow * self._statistic.quantile_error(y, anchor) + 0 * quantile, -0.5, 0.5
        )
        new_spread = xp.hypot(
            spread * (1 - share) ** 0.5, spread_around(mean) * (share * anchor.inflation) ** 0.5
        )
        following = Anchor(
            blend(mean, batch_mean, share),
            blend(spread, new_spread, 1.0),
            blend(quantile, quantile + error, 1.0),
        )
        return following, self._statistic.linearized(y, anchor)
