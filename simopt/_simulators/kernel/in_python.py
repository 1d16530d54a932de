"""Running a model in Python, on the draws that its compiled code gets, without leaving a trace."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from simopt._compiler.snapshot import Snapshot
from simopt._compiler.territory import PLAIN_DRAWS
from simopt._core.arrays import HostArray
from simopt._core.errors import SimulatorError, cause_of
from simopt._simulators.outputs import Needed, read_replication
from simopt._simulators.signature import read_convention
from simopt._space.params import arguments_at
from simopt._space.space import Space
from simopt._streams.plain_rng import PlainRng, globals_restored, seed_globals
from simopt._streams.python_rng import PythonRng

_TRIES = 5  # at finding the names of the outputs


class InPython:
    def __init__(self, function: Any, space: Space, snapshot: Snapshot) -> None:
        self._function, self._space, self._snapshot = function, space, snapshot
        self._convention = read_convention(function, space)

    @contextmanager
    def unseen(self) -> Iterator[Any]:
        """Yields a function that puts the model's globals back, as is also done at the end."""
        restore, level = self._snapshot.restorer(), logging.root.manager.disable
        logging.disable()
        try:
            with (
                globals_restored(),
                redirect_stdout(io.StringIO()),
                redirect_stderr(io.StringIO()),
                np.errstate(all="ignore"),
                warnings.catch_warnings(action="ignore"),
            ):
                yield restore
        finally:
            logging.disable(level)
            restore()

    def returned(self, point: HostArray, key: int, sample: int) -> Any:
        plain = PlainRng(key)
        seed_globals(seed := plain.restart(sample))
        is_plain = hasattr(self._function, PLAIN_DRAWS)
        rng = plain.generator if is_plain else PythonRng(key, sample, lambda: None, 0.0)
        argument = arguments_at(self._space, point[None])[0]
        return self._convention.call(self._function, argument, rng, seed)

    def keys(self) -> dict[Any, bool]:
        """Those under which it returns numbers or arrays, and whether each has a number."""
        with self.unseen():
            for sample in range(_TRIES):
                try:
                    returned = self.returned(self._space.clip(self._space.start)[0], 0, sample)
                except Exception as error:
                    failure = error
                    continue
                outputs = outputs_of(returned)
                keys = returned if isinstance(returned, dict) else outputs
                return {k: not np.ndim(outputs[str(k)]) for k in keys if str(k) in outputs}
        raise SimulatorError(f"the simulator {cause_of(failure)} at its start") from failure


def outputs_of(returned: Any) -> dict[str, Any]:
    return read_replication(returned, Needed(otherwise="any"))
