"""Constants that follow their operands to a device."""

from typing import Any

import numpy as np

from simopt._backend import Array, HostArray


def namespace(x: Array) -> Any:
    """As `array_namespace`, but NumPy itself for NumPy: its wrappers cost more than small calls."""
    if isinstance(x, np.ndarray):
        return np
    from array_api_compat import array_namespace

    return array_namespace(x)


class Resident:
    """A host array, copied once to each device and floating type that it is asked for."""

    def __init__(self, values: Any) -> None:
        self.host: HostArray = np.asarray(values)
        self._copies: dict[tuple[str, str], Array] = {}

    def like(self, x: Array) -> Array:
        """On the device of `x`, and if floating, of its type."""
        if isinstance(x, np.ndarray) and (
            self.host.dtype.kind != "f" or self.host.dtype == x.dtype
        ):
            return self.host
        place = (str(x.device), str(x.dtype))
        if place not in self._copies:
            precision = "float32" if "float32" in place[1] else "float64"
            values = self.host.astype(precision if self.host.dtype.kind == "f" else self.host.dtype)
            self._copies[place] = namespace(x).asarray(values, device=x.device)
        return self._copies[place]

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, (self.host,)
