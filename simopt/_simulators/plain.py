"""Plain simulators: any Python function, one replication a call."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.errors import Outcome
from simopt._execution.children import Children
from simopt._execution.options import as_executor, is_dask
from simopt._execution.work import Deliver
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import UNNAMED, Needed, read_replication
from simopt._simulators.recorded import FIRST_ROWS, RowOracle
from simopt._simulators.signature import Convention, read_convention
from simopt._space.kinds import is_plain
from simopt._space.params import arguments_at, can_pass_on
from simopt._space.space import Space
from simopt._streams.plain_rng import PlainRng, drawn_since, globals_restored, seed_globals

_TRIAL = 200  # replications
_QUICK_SECONDS = 1e-4


@dataclass(eq=False)
class Replicator:
    """Runs replications one after another. It is the `Work` that a worker gets."""

    function: Any
    convention: Convention
    key: int
    space: Space
    needed: Needed
    stop_on_failure: bool
    programs: Children | None = None
    wants: Callable[[str, Needed], bool] | None = None  # unknown to a worker, which reads all

    @classmethod
    def of(cls, function: Callable[..., Any], job: Job) -> "Replicator":
        convention = read_convention(function, job.space)
        return cls(function, convention, job.key, job.space, job.needed, job.stop_on_failure)

    @property
    def models(self) -> list[Any]:
        return models_of(self.function, self.space)

    def outcomes(
        self,
        rng: PlainRng,
        points: HostArray,
        ids: HostArray,
        seed: Callable[[int], None] | None = seed_globals,
    ) -> Iterator[Outcome]:
        """Each row's outcome, up to a failure that ends the run. `seed` sets the globals."""
        call, function, needed = self.convention.call, self.function, self.needed
        takes_seed, number = "seed" in self.convention.sources, 0
        for point, sample in zip(arguments_at(self.space, points), ids.tolist(), strict=True):
            if seed is None and not takes_seed:
                rng.skip_to(sample)
            else:
                number = rng.restart(sample)
                if seed is not None:
                    seed(number)
            outcome: Outcome
            try:
                returned = call(function, point, rng.generator, number)
            except (Exception, SystemExit) as error:
                outcome = error
            else:
                outcome = checked_outputs(returned, needed, self.wants)
            yield outcome
            if self.stop_on_failure and type(outcome) is not dict:
                return


def models_of(function: Any, space: Space) -> list[Any]:
    """The function, and any of the user's objects that it is given."""
    return [function, *(value for value in space.given if not is_plain(value))]


def checked_outputs(
    returned: Any, needed: Needed, wants: Callable[[str, Needed], bool] | None = None
) -> Outcome:
    is_bare = isinstance(returned, float) and not needed.names and needed.otherwise != "vector"
    if is_bare and math.isfinite(returned):
        return {UNNAMED: returned}
    return needed.unless_failed(read_replication(returned, needed, wants))


class PlainOracle(RowOracle):
    """Seeding the global generators costs more than all the rest of a call. So a very quick
    simulator that has never touched them runs without, and a batch that does is run again.
    """

    def __init__(self, function: Callable[..., Any], job: Job) -> None:
        super().__init__(job, least_rows=1)
        self._replicator, self._rng = Replicator.of(function, job), PlainRng(job.key)
        self._replicator.wants = job.shapes.wants
        self._untouched, self._last_seed = 0, 0
        is_watched = job.journal is not None or job.clock.is_limited
        self._may_skip = not is_watched and bool(self._replicator.convention.sources)
        self._is_direct = can_pass_on(job.space, job.backend.xp) and (
            job.backend.is_host or job.journal is None
        )

    def fetched(self, points: Array, ids: Array) -> tuple[Array, ...]:
        """If they can, the points stay as they are, so that a call's own copy is the only one."""
        return (points, to_host(ids)) if self._is_direct else super().fetched(points, ids)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        with globals_restored() as were_touched:
            if self._may_skip and self._untouched >= _TRIAL:
                outcomes: list[Outcome] = []
                try:
                    outcomes.extend(self._replicator.outcomes(self._rng, points, ids, seed=None))
                except KeyboardInterrupt:
                    self.finished += len(outcomes)
                    raise
                self._may_skip = not were_touched()
                if self._may_skip:
                    for row, outcome in enumerate(outcomes):
                        deliver(row, outcome)
                    return
            began, seed = time.perf_counter(), self._watch if self._may_skip else seed_globals
            for row, outcome in enumerate(self._replicator.outcomes(self._rng, points, ids, seed)):
                if not deliver(row, outcome):
                    break
            self._may_skip &= time.perf_counter() - began < _QUICK_SECONDS * len(ids) + 0.005
            self._last_seed = 0

    def _watch(self, seed: int) -> None:
        """Seed the generators, having looked whether the replication before drew from them."""
        if self._may_skip and self._last_seed and self._untouched < _TRIAL:
            self._may_skip = not drawn_since(self._last_seed)
            self._untouched += 1
        self._last_seed = seed
        seed_globals(seed)


class SharedOut(RowOracle):
    """The same replications, on a pool of our own or on the user's executor."""

    def __init__(self, work: Replicator, job: Job) -> None:
        from simopt._execution.cluster import Cluster
        from simopt._execution.cluster_task import RowGuest
        from simopt._execution.pool import Pool

        super().__init__(job, least_rows=FIRST_ROWS)  # to keep the workers busy
        self._runner: Pool | Cluster
        if as_executor(job.workers) is None:
            self._runner = Pool(work, job.workers or 1, job.timeout, job.clock.span / 100)
        else:
            guest = RowGuest(work, job.timeout, on_dask=is_dask(job.workers))
            self._runner = Cluster(guest, job.workers, job.clock.span / 300)

    def replicate(
        self, points: HostArray, ids: HostArray, positions: HostArray, deliver: Deliver
    ) -> None:
        self._runner.replicate(points, ids, deliver)

    def close(self) -> None:
        self._runner.close()
