"""The standard draws for CuPy, as one launch each of the kernels in draws.cu."""

import functools
from importlib import resources
from typing import Any

import numpy as np

from simopt._core.arrays import Array
from simopt._core.cuda import launch
from simopt._streams import constants
from simopt._streams.portable import PortableDraws


@functools.cache
def cuda_source(precision: str) -> str:
    values = {name: value for name, value in vars(constants).items() if name.isupper()}
    for index in range(2):
        values[f"MULTIPLIER_{index}"] = f"{constants.MULTIPLIERS[index]}u"
        values[f"KEY_STEP_{index}"] = f"{constants.KEY_STEPS[index]}u"
    real, values["CELL_BITS"] = ("float", 23) if precision == "float32" else ("double", 52)
    defines = [f"#define {name} {str(value).strip('()')}" for name, value in values.items()]
    body = resources.files(__package__).joinpath("draws.cu").read_text(encoding="ascii")
    return "\n".join([f"typedef {real} real;", *defines, body])


class CudaDraws(PortableDraws):
    def uniforms(self, ids: Array, start: int, count: int) -> Array:
        return self._launch("uniforms", self.backend.dtype, ids, start, count)

    def exponentials(self, ids: Array, start: int, count: int) -> Array:
        return self._launch("exponentials", self.backend.dtype, ids, start, count)

    def normals(self, ids: Array, start: int, count: int) -> Array:
        return self._launch("normals", self.backend.dtype, ids, start, count)

    def integers(self, ids: Array, start: int, span: Array) -> Array:
        return self._launch("integers", np.int64, ids, start, span.shape[1], span)

    def gammas(self, ids: Array, start: int, shape: Array) -> Array:
        return self._launch("gammas", self.backend.dtype, ids, start, shape.shape[1], shape)

    def poissons(self, ids: Array, start: int, mean: Array) -> Array:
        return self._launch("poissons", np.int64, ids, start, mean.shape[1], mean)

    def _launch(
        self, name: str, dtype: Any, ids: Array, start: int, count: int, *parameters: Array
    ) -> Array:
        xp = self.backend.xp
        out = xp.empty((ids.shape[0], count), dtype=dtype, device=self.backend.device)
        # A raw kernel sees bare pointers: a strided or broadcast view would be misread.
        ids, *extra = (xp.ascontiguousarray(array) for array in (ids, *parameters))
        address = (np.uint64(self.key), np.int64(start), np.int64(count), np.int64(out.size))
        launch(cuda_source(self.backend.precision), name, out.size, (out, ids, *address, *extra))
        return out
