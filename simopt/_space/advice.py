"""What an answer shows about how its parameters were declared."""

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.errors import warn
from simopt._space.space import Space

_WIDE, _BOTTOM = 1e5, 0.01


def suggest_log_scales(space: Space, answers: HostArray) -> None:
    """For a real parameter over five decades, if most answers lie in its lowest hundredth."""
    is_wide = (space.low > 0) & (space.high >= _WIDE * space.low) & np.isfinite(space.high)
    is_low = 2 * np.sum(answers < _BOTTOM * space.high, axis=0) > len(answers)
    for column in np.flatnonzero(is_wide & is_low & ~space.log & (space.step == 0))[:1]:
        low, high = space.low[column], space.high[column]
        warn(
            f"{space.label(column)} ends in the lowest hundredth of a range of "
            f"{np.log10(high / low):.0f} decades. Declare it as simopt.Real({low:g}, {high:g}, "
            "log=True), so that its start, its plots and every solver go by ratios"
        )
