"""The values that a parameter with a step can take."""

from decimal import Decimal

import numpy as np

from simopt._core.arrays import Array, HostArray, Resident, namespace

_MOST_DECIMALS = 12


class Grid:
    """Counted in decimals, so that three steps of 0.1 are 0.3. A `step` of zero is no step."""

    def __init__(self, low: HostArray, high: HostArray, step: HostArray) -> None:
        origin = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        self.origin = np.where(step > 0, origin, 0.0)
        size, power = np.where(step > 0, step, 1.0), np.ones(len(step))
        for index in np.flatnonzero((size % 1 != 0) | (self.origin % 1 != 0)).tolist():
            decimals = max(_decimals(size[index]), _decimals(self.origin[index]))
            power[index] = 10.0**decimals if decimals <= _MOST_DECIMALS else 1.0
        first, size = (np.where(power > 1, np.round(v * power), v) for v in (self.origin, size))
        self._first, self._size, self._power = map(Resident, (first, size, power))
        self._has_step = Resident(step > 0)

    def count(self, values: Array) -> Array:
        """How many steps from the origin; without a step, the value itself."""
        scaled = values * self._power.like(values) - self._first.like(values)
        return scaled / self._size.like(values)

    def value(self, counts: Array) -> Array:
        scaled = self._first.like(counts) + counts * self._size.like(counts)
        return scaled / self._power.like(counts)

    def nearest(self, values: Array) -> Array:
        xp = namespace(values)
        return xp.where(
            self._has_step.like(values), self.value(xp.round(self.count(values))), values
        )


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(repr(float(number))).normalize().as_tuple().exponent))
