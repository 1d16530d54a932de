"""Marsaglia and Tsang's ziggurats (2000), as NumPy draws from them."""

import math
from typing import Any

from numba.np.random import _constants as numpys  # the only copy of its tables in Python's reach

from simopt._compiler.runtime.primitives import right, shared

# For each layer: how much of it lies wholly under the density, its width, and its height.
_NORMAL: Any = tuple(
    t.astype(float) for t in (numpys.ki_double, numpys.wi_double, numpys.fi_double)
)
_EXPONENTIAL: Any = tuple(
    t.astype(float) for t in (numpys.ke_double, numpys.we_double, numpys.fe_double)
)
_NORMAL_EDGE, _NORMAL_EDGE_INVERSE = float(numpys.ziggurat_nor_r), float(numpys.ziggurat_nor_inv_r)
_EXPONENTIAL_EDGE = float(numpys.ziggurat_exp_r)


def _height_within(heights: Any, layer: int, bits: Any) -> Any:
    return (heights._at(layer - 1) - heights._at(layer)) * bits._unit() + heights._at(layer)


@shared
def normal(bits: Any) -> Any:
    while True:
        word = bits._next64()
        layer, across = word & 0xFF, right(word, 9) & 2**52 - 1
        found = across * _NORMAL[1]._at(layer) * (1 - 2 * (right(word, 8) & 1))
        if across < _NORMAL[0]._at(layer):
            return found
        while not layer:
            beyond = -_NORMAL_EDGE_INVERSE * math.log1p(-bits._unit())
            if -2 * math.log1p(-bits._unit()) > beyond * beyond:
                return (_NORMAL_EDGE + beyond) * (-1 if across & 0x100 else 1)
        if _height_within(_NORMAL[2], layer, bits) < math.exp(-0.5 * found * found):
            return found


@shared
def exponential(bits: Any) -> Any:
    while True:
        word = bits._next64()
        layer, across = right(word, 3) & 0xFF, right(word, 11)
        found = across * _EXPONENTIAL[1]._at(layer)
        if across < _EXPONENTIAL[0]._at(layer):
            return found
        if not layer:
            return _EXPONENTIAL_EDGE - math.log1p(-bits._unit())
        if _height_within(_EXPONENTIAL[2], layer, bits) < math.exp(-found):
            return found
