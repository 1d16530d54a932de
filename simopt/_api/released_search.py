"""Whether a solver still searches as it did when journals of format 1 were written.

Those don't hold the trials that were out. If the search is the same, it asks for them again under
the same ids; if not, an id says nothing about its point.
"""

from typing import Any

import numpy as np

from simopt._api.optimize import minimize
from simopt._core.readings import is_installed
from simopt._simulators.forms import batched

# The sum of each family's way through the problem below, at its defaults, under version 0.1.0.
_PATH_SUMS = {
    "RSPG": 97.424558678,
    "SCGD": 162.654770284,
    "SPSA": 109.069114909,
    "Auto": 36.342262378,
    "ProxSGD": 91.306675606,
    "ProximalGradient": 46.457752466,
    "RandomSearch": 10.323762365,
    "VarianceReduced": 8.217348691,
}


@batched
def _valley(x: Any, rng: Any) -> Any:
    return (x[:, 0] - rng.normal(1, 0.3)) ** 2 + (x[:, 0] + 2 * x[:, 1] - rng.random()) ** 2


def searches_as_released(solver: Any) -> bool:
    """A user's own solver doesn't change with our releases."""
    family = type(solver)
    if family.__name__ not in _PATH_SUMS or not is_installed(family.__module__):
        return True
    r = minimize(_valley, [3, 3], (-5, 5), budget=600, seed=0, solver=family(), progress=False)
    return bool(np.isclose(r.history.x.sum(), _PATH_SUMS[family.__name__], rtol=1e-7, atol=0))
