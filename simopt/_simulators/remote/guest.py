"""The worker's side: running the rows of a task on the oracle that a local run would use."""

import functools
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt._compiler.territory import sent_texts
from simopt._core.arrays import HostArray
from simopt._core.backend import choose_backend
from simopt._core.errors import Outcome
from simopt._core.stopping import Stopped
from simopt._execution.cards import own_card
from simopt._execution.cluster_task import Guest
from simopt._execution.parcel import Parcel
from simopt._simulators.batched import BatchedOracle
from simopt._simulators.forms import Batched, Kernel
from simopt._simulators.kernel.compilation import Compiler, SentModel
from simopt._simulators.kernel.left_to_python import ends_run
from simopt._simulators.kernel.oracles import kernel_oracle
from simopt._simulators.oracle import Job, Oracle
from simopt._simulators.outputs import Needed
from simopt._space.space import Space

_COMPILING = threading.Lock()


@dataclass(frozen=True)
class Order:
    """As much of a `Job` as can travel. A kernel for Numba comes with the text of its files.
    Compiled code is kept for later runs, under the name `kept_as`. `compiler` is the caller's.
    """

    simulator: Kernel | SentModel | Batched
    space: Space
    key: int
    needed: Needed
    stop_on_failure: bool
    xp: Any
    device: Any
    precision: str
    texts: dict[str, str]
    kept_as: str
    compiler: Compiler


class ChunkGuest(Guest):
    """An outcome is a column for each output, or the error of one row.

    Each of the worker's threads has an oracle of its own, but on a GPU they take turns with one.
    """

    def __init__(self, order: Order | Parcel, on_dask: bool, uses_card: bool) -> None:
        """`order` stays in its parcel until the card is known, since it may hold arrays."""
        self._order, self.on_dask, self.uses_card = order, on_dask, uses_card
        self._card: int | None = None
        self._oracles: dict[int, tuple[Oracle, Job]] = {}
        self._turn: Any = nullcontext()
        self._is_closed = False

    def prepare(self) -> None:
        if self._seat not in self._oracles:
            with _COMPILING:
                if self._seat not in self._oracles:
                    self._open()

    def outcomes(
        self, points: HostArray, ids: HostArray, isolated: bool
    ) -> Iterator[tuple[int, Outcome]]:
        oracle, job = self._oracles[self._seat]
        backend, start = job.backend, 0
        while start < len(ids) and not self._is_closed:
            rows = slice(start, start + oracle.max_rows)
            with self._turn, backend.activated():
                try:
                    batch = oracle.run(backend.reals(points[rows]), backend.indices(ids[rows]))
                    columns = backend.fetch(list(batch.outputs.values())) if batch.outputs else []
                    for check_halt in job.halt_checks:
                        check_halt()
                except KeyboardInterrupt:  # from `close`; it would end the worker
                    raise Stopped from None
            yield start, dict(zip(batch.outputs, columns, strict=True))
            yield from ((start + row, error) for row, error in batch.errors.items())
            if any(ends_run(job, error) for error in batch.errors.values()):
                return
            start = rows.stop

    def close(self) -> None:
        self._is_closed = True
        for oracle, _ in list(self._oracles.values()):
            oracle.close()

    @property
    def _seat(self) -> int:
        return 0 if self.uses_card else threading.get_ident()

    def _open(self) -> None:
        if isinstance(self._order, Parcel):
            self._order = self._unpacked(self._order)
        order = self._order
        device = order.device if self._card is None else self._card
        backend = choose_backend(order.xp, device, order.precision, None)
        settings = order.key, order.needed, order.stop_on_failure
        job = Job(order.space, backend, *settings, 1, lambda rows: None)
        with backend.activated(), sent_texts(order.texts):
            if isinstance(order.simulator, Batched):
                oracle: Oracle = BatchedOracle(order.simulator.function, job, uses_globals=False)
            else:
                oracle = kernel_oracle(order.simulator, job, order.compiler)
        if self.uses_card:
            self._turn = threading.Lock()
        self._oracles[self._seat] = oracle, job

    def _unpacked(self, parcel: Parcel) -> Order:
        if self.uses_card:
            self._card = own_card()
        backend = choose_backend("cupy" if self.uses_card else np, self._card, None, None)
        with backend.activated():
            order: Order = parcel.open()
        if not isinstance(order.simulator, Batched):
            order.simulator.compiled = _kept_compilations(order.kept_as, order.compiler)
        return order


@functools.lru_cache(maxsize=32)
def _kept_compilations(name: str, compiler: Compiler) -> dict[Any, Any]:
    return {}
