"""The caller's side: sharing a chunk's rows among the workers, and joining their columns."""

import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._core.errors import Outcome, warn
from simopt._execution.cluster import Cluster
from simopt._execution.options import is_dask
from simopt._execution.parcel import Parcel
from simopt._simulators.batched import BatchedOracle
from simopt._simulators.forms import Batched, Kernel
from simopt._simulators.kernel.compilation import Compiler, SentModel
from simopt._simulators.oracle import Batch, Job, Oracle, width_of
from simopt._simulators.plain import models_of
from simopt._simulators.remote.guest import ChunkGuest, Order

_CHUNK_SECONDS = 10.0  # workers wait for one another at its end, and only then is it journaled
_MOST_ROWS, _MOST_ELEMENTS, _FIRST_ROWS = 2**20, 2**22, 16  # the last is for each worker


class Remote(Oracle):
    """`local` is the oracle that would run the rows here. A kernel's has compiled it, so that
    refusals come at once, and so that the workers' results can be held against Python.

    Raises `Unsendable`.
    """

    is_remote = True

    def __init__(self, simulator: Kernel | Batched, local: Any, job: Job) -> None:
        self._simulator, self._local, self._job = simulator, local, job
        self.compilation = getattr(local, "compilation", None)
        is_local = isinstance(job.workers, ThreadPoolExecutor)
        order = self._order(simulator, {}, kept_as="") if is_local else self._parcel()
        guest = ChunkGuest(order, is_dask(job.workers), job.backend.is_cuda)
        self._cluster = Cluster(guest, job.workers, job.clock.span / 300)
        self.gainful_rows = local.gainful_rows * self._cluster.width
        self._widest = job.space.dim
        self.max_rows = min(self._most_rows, max(local.max_rows, _FIRST_ROWS * self._cluster.width))
        self._has_tried_here = isinstance(simulator, Kernel)

    @property
    def _most_rows(self) -> int:
        return max(1, min(_MOST_ROWS, _MOST_ELEMENTS // self._widest))

    def _parcel(self) -> Parcel:
        simulator, compilation = self._simulator, self.compilation
        function, *given = models_of(simulator.function, self._job.space)
        if compilation is None:
            order = self._order(simulator, {}, kept_as="")
        elif compilation.is_model:
            sent = SentModel(function.__name__, compilation)
            return Parcel(self._order(sent, {}, sent.digest), *given, travel=True)
        else:
            snapshot = compilation.snapshot
            name = snapshot.digest if snapshot.is_whole else secrets.token_hex(8)
            order = self._order(simulator, snapshot.texts, name)
        return Parcel(order, function, *given, travel=True)

    def _order(self, simulator: Any, texts: dict[str, str], kept_as: str) -> Order:
        job, backend = self._job, self._job.backend
        xp, device = backend.xp, backend.device
        if backend.is_cuda:
            device = device.id
        elif self.compilation:  # a kernel runs on the CPU, wherever the solver's arrays are
            xp, device = np, None
        elif backend.is_jax:  # whose devices can't be sent
            device = None
        settings = job.space, job.key, job.needed, job.stop_on_failure
        compiler = self.compilation.compiler if self.compilation else Compiler.OURS
        return Order(simulator, *settings, xp, device, backend.precision, texts, kept_as, compiler)

    def run(self, points: Array, ids: Array) -> Batch:
        if not self._has_tried_here:
            self._try_here(points[:1, :], ids[:1])
        if self.is_seeded_by_call:
            batch: Batch = self._local.run(points, ids)
            self.follow(self._local)
            return batch
        job, cluster = self._job, self._cluster
        points, ids = job.on_host(points, ids)
        columns: dict[str, HostArray] = {}
        errors: dict[int, BaseException] = {}

        def deliver(first: int, outcome: Outcome) -> bool:
            if isinstance(outcome, BaseException):
                errors[first] = outcome
                return True
            rows = max(map(len, outcome.values()), default=0)
            (kept,) = job.shapes.admitted([outcome], job.needed, 1)
            self._widest = max(self._widest, width_of(outcome))
            for name, values in kept.items():
                if name not in columns or columns[name].shape[1:] != values.shape[1:]:
                    columns[name] = np.full((len(ids), *values.shape[1:]), math.nan)
                columns[name][first : first + rows] = values
            self.finished += rows
            job.advance(rows)
            return True

        self.finished = 0
        cluster.replicate(points, ids, deliver)
        if self.finished < len(ids):
            job.advance(len(ids) - self.finished)
        self.seconds_per_row = 0.0 if job.backend.is_cuda else cluster.seconds_per_row
        paced = cluster.width * max(1, _CHUNK_SECONDS / cluster.seconds_per_row)
        self.max_rows = int(min(self._most_rows, paced))
        return Batch({name: job.backend.reals(values) for name, values in columns.items()}, errors)

    def _try_here(self, point: Array, sample: Array) -> None:
        """Only here can it be told whether it draws from the global generators, as Dask does."""
        self._has_tried_here = True
        trial = BatchedOracle(self._simulator.function, replace(self._job, advance=lambda n: None))
        trial.run(point, sample)
        self.gainful_rows = trial.gainful_rows * self._cluster.width
        if trial.is_seeded_by_call:
            self.is_seeded_by_call = True
            warn(
                "workers is not used: the batched simulator draws from random or np.random, so its "
                "samples would depend on the workers. Draw from its rng"
            )

    def close(self) -> None:
        self._cluster.close()
        self._local.close()
