"""The one place that calls an oracle for values: bounds, chunks and counts."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from simopt._core.arrays import Array, compact
from simopt._core.backend import Backend
from simopt._core.clock import Backlog, Clock, OutOfTime
from simopt._core.progress import progress_bar
from simopt._execution.options import Execution
from simopt._fusion.fused import fused
from simopt._journal.journal import Journal, Records
from simopt._journal.resuming import Leg
from simopt._sampling.failures import Failures
from simopt._sampling.parameter_outputs import ParameterOutputs
from simopt._sampling.recent import LONGEST_WHOLE, Recent, Sampled
from simopt._simulators.dispatch import is_plain, make_oracle
from simopt._simulators.forms import Supplied
from simopt._simulators.oracle import Job, Oracle, joined
from simopt._simulators.outputs import UNNAMED, Needed, first_finite
from simopt._simulators.structured.compositional import Compositional
from simopt._simulators.structured.gradient_sources import Pullbacks, Replications, Terms
from simopt._simulators.structured.with_gradients import FiniteSum, StochasticGradient
from simopt._space.encoding import Encoding
from simopt._space.space import Space
from simopt._streams.address import Streams

if TYPE_CHECKING:  # rules load SciPy
    from simopt._space.rules.region import Region

_FAR = 1e12  # scales from the start, past which a search has diverged
_LONG = 2**12  # elements
_MOST_COUNTED = 2**15  # of a point's elements against a block, which repeats it a chunk at a time

Outputs: TypeAlias = dict[str, Array]


class Sampler:
    """`count` is what each run has spent, of which `gradients` were not values.

    Its `space`, and every point that it takes, is the solvers'. The oracle gets the user's units.
    """

    def __init__(
        self,
        simulator: Any,
        oracle: Oracle,
        job: Job,
        streams: Streams,
        runs: int,
        as_outputs: ParameterOutputs,
        region: "Region | None" = None,
    ) -> None:
        self.encoding, self.region = Encoding(job.space), region
        self.space, self.backend = self.encoding.searched, job.backend
        self.streams, self.runs, self.is_traceable = streams, runs, region is None
        self.job, self.oracle, self.as_outputs = job, oracle, as_outputs
        self.count = self.gradients = 0
        self.recent: Recent | None = None  # while a search goes on
        self.failures = Failures(simulator, job, streams, runs)
        self.terms = Terms(simulator, job) if isinstance(simulator, FiniteSum) else None
        self.gradient_source: Terms | Replications | None = None
        if isinstance(simulator, StochasticGradient):
            self.gradient_source = Replications(simulator, job)
        elif self.terms is not None and simulator._has_gradient:
            self.gradient_source = self.terms
        vjp = simulator.inner_vjp if isinstance(simulator, Compositional) else None
        self.pullbacks = None if vjp is None else Pullbacks(vjp, job)

        backend, space = job.backend, self.space
        low, high = map(compact, space.bounds_in(backend.precision))
        size = max(float(space.scale.max()), float(np.abs(space.start).max()), 1.0)
        self._far = min(_FAR * size, float(np.finfo(backend.precision).max))
        self.bounded = space.has_bounds
        self._low = backend.reals(np.maximum(low, -self._far))
        self._high = backend.reals(np.minimum(high, self._far))
        self.integer = backend.flags(space.integer)
        self._any_integer = bool(space.integer.any())
        # Long real points need no copy here: an oracle makes its own, and `recent` thins them.
        is_simple = self.encoding.is_identity and region is None and not self._any_integer
        self._may_skip_copy = is_simple and space.dim > LONGEST_WHOLE
        self._may_skip_copy &= not isinstance(simulator, Supplied)  # trials read their points late
        self._ends = [backend.reals(compact(end)) for end in job.space.bounds_in(backend.precision)]
        start = backend.clip(backend.reals(space.start), self._low, self._high)
        self.start = backend.xp.broadcast_to(start, (runs, space.dim))

    def begin_leg(self, leg: Leg, failures: list[int], sample: int = 0) -> None:
        """Count on from the legs before, which had these failures and used `sample` indices."""
        self.count, self.streams = leg.spent, replace(self.streams, first=sample)
        if self.job.journal is not None:
            self.job.journal.position = leg.position
        self.failures.restart(failures)
        self.backend.forget_traces(self, self.failures)
        self.oracle.unasked = 0

    @fused
    def project(self, points: Array) -> Array:
        """The nearest points that the simulator may be called at. NaN goes to the start."""
        if self.region is None:
            return self._inside(self._rounded(points))
        return self._rounded(self.encoding.encode(self.values_at(points)))

    @fused
    def values_at(self, points: Array) -> Array:
        """The same points in the user's units. All that a simulator gets passes through here."""
        xp, decode = self.backend.xp, self.encoding.decode
        if self.region is not None:  # it rounds as the rules allow
            targets = self.backend.clip(decode(self._inside(points)), *self._ends)
            values = self.region.nearby(xp.reshape(targets, (-1, self.space.dim)))
            return xp.reshape(values, points.shape)
        if self.encoding.is_identity:
            return self.project(points)
        values = self.job.space.grid.nearest(decode(self.project(points)))
        return self.backend.clip(values, *self._ends)

    def _rounded(self, points: Array) -> Array:
        xp = self.backend.xp
        return xp.where(self.integer, xp.round(points), points) if self._any_integer else points

    def _needs_no_clip(self, points: Array) -> bool:
        """For many numbers on the host, looking is several times as quick as clipping."""
        is_long = self.backend.is_host and not self.bounded and points.size > _LONG
        return bool(is_long and -self._far < points.min() and points.max() < self._far)

    def _inside(self, points: Array) -> Array:
        if self._needs_no_clip(points):
            return points.copy()
        points = self.backend.clip(points, self._low, self._high)
        return self.backend.xp.where(self.backend.xp.isnan(points), self.start[0, :], points)

    def out_of_range(self, x: Array) -> Array:
        """Which runs have diverged."""
        return ~self.backend.xp.all(self.backend.xp.abs(x) < self._far, axis=-1)

    def charge(self, count: int, gradients: bool) -> None:
        """Count what was spent without the oracle, which moves the progress bar itself."""
        self.count += count
        self.gradients += count * gradients
        self.job.advance(self.runs * count)

    def sample(
        self, points: Array, ids: Array, every_output: bool = False, places: Array | None = None
    ) -> Outputs:
        """The outputs, `(runs, m)` each, at points `(runs, m, d)`, with NaN for each failure.

        With `places`, `(m,)`, there are fewer points, and those say which each sample is for.
        A point is then repeated only a chunk at a time, since all its copies might not fit.
        """
        xp, shape, distinct = self.backend.xp, tuple(ids.shape), points.shape[1]
        is_as_given = self._may_skip_copy and self._needs_no_clip(points)
        asked, asked_places = points if is_as_given else self.values_at(points), places
        points = xp.reshape(asked, (-1, self.space.dim))
        ids = xp.reshape(ids, (-1,))
        if places is not None and self.runs > 1:
            places = xp.reshape(
                distinct * self.backend.arange(0, self.runs)[:, None] + places, (-1,)
            )
        chunks, sizes, oracle = [], [], self.oracle
        try:
            for rows in self.job.clock.chunks(
                ids.shape[0], lambda: oracle.max_rows, not oracle.stops_in_time, oracle.gainful_rows
            ):
                chunk = points[rows, :] if places is None else xp.take(points, places[rows], axis=0)
                chunks.append(oracle.run(chunk, ids[rows]))
                sizes.append(rows.stop - rows.start)
                oracle.finished = 0
                values = self._worst(chunks[-1].outputs, (sizes[-1],))
                self.failures.inspect(chunk, ids[rows], values, chunks[-1].errors)
        except (KeyboardInterrupt, OutOfTime):
            self.count += -(-(sum(sizes) + oracle.finished) // self.runs)
            oracle.finished = 0
            raise
        self.count, oracle.unasked = self.count + shape[1] + oracle.unasked, 0
        flat = joined(self.backend, chunks, sizes).outputs
        for name in self.job.needed.names or (() if flat else (UNNAMED,)):
            if name not in flat:  # every row raised
                flat[name] = self.backend.full((ids.shape[0],), math.nan)
        worst = self._worst(flat, (ids.shape[0],)) if self.failures.possible else None
        flat, wanted = self.as_outputs.added(flat, points, places), self.as_outputs.wanted
        names = flat if every_output or not wanted else wanted
        outputs = {name: xp.reshape(flat[name], (*shape, *flat[name].shape[1:])) for name in names}
        if worst is not None:
            outputs = self.failures.masked(outputs, xp.reshape(worst, shape))
        if self.recent is not None:
            self.recent.add(Sampled(asked, xp.reshape(ids, shape), outputs), asked_places)
        return outputs

    def recorded(self, journal: Journal, before: float = math.inf) -> Records:
        """The records before a position, with outputs as `sample` gives them."""
        records = journal.records()
        records = records.where(records.positions < before)
        added = self.as_outputs.added(records.outputs, records.points)
        outputs = {name: np.where(records.failed, np.nan, v) for name, v in added.items()}
        return records._replace(outputs=outputs)

    def sample_blocks(self, points: Array, ids_of: Any, count: int) -> Iterator[Outputs]:
        """Every output, `(runs, k, m)`, of `k` points `(runs, k, d)` on common samples.

        `ids_of(first, m)` gives the ids of one block, `(runs, m)`.
        """
        backend, xp, (runs, k, dim) = self.backend, self.backend.xp, points.shape
        terms = self.terms if self.terms and self.terms.oracle._own_values else None
        size = backend.chunk_elements // (
            runs * k * (terms.term_size if terms else min(dim, _MOST_COUNTED))
        )
        size = max(1, min(size, 2**13 if backend.is_host else 2**20))
        # Workers get many blocks at once, unless that would change the order of a journal's rows.
        # The blocks come out as ever, so that sums are the same.
        clock, journal = self.job.clock, self.job.journal
        may_join = journal is None or runs * k == 1

        def most() -> int:
            is_joined = may_join and self.oracle.is_remote
            blocks = self.oracle.max_rows // (runs * k * size) if is_joined else 1
            # A block that time cuts off is lost, so each takes only part of what is left.
            # A replay shows no pace, and must make the blocks that were recorded.
            unpaced = math.inf if journal is not None and journal.is_replaying else 0
            rows = max(clock.rows_for_estimate(unpaced) / 3, self.oracle.gainful_rows)
            return int(max(1, min(size * max(1, blocks), rows / (runs * k))))

        for part in clock.chunks(count, most, paced=False):
            first, m = part.start, part.stop - part.start
            ids = xp.broadcast_to(ids_of(first, m), (runs, m))
            if terms is not None and (values := self._shared(terms, points, ids)) is not None:
                self.charge(k * m, gradients=False)
                yield {"": values}
                continue
            outputs = self.sample_each(points, ids[:, None, :], every_output=True)
            for start in range(0, m, size):
                block = slice(start, min(start + size, m))
                yield {name: values[:, :, block, ...] for name, values in outputs.items()}

    def sample_each(self, points: Array, ids: Array, every_output: bool = False) -> Outputs:
        """The outputs, `(runs, k, m)`, of `k` points on samples that broadcast to that shape."""
        xp, (runs, k, _), m = self.backend.xp, points.shape, ids.shape[2]
        ids = xp.reshape(xp.broadcast_to(ids, (runs, k, m)), (runs, k * m))
        places = self.backend.arange(0, k * m) // m if m > 1 else None
        outputs = self.sample(points, ids, every_output, places)
        return {name: xp.reshape(v, (runs, k, m, *v.shape[2:])) for name, v in outputs.items()}

    def _shared(self, terms: Terms, points: Array, ids: Array) -> Array | None:
        """Terms with no copy of the point for each; None if one fails, and must be tracked down."""
        index, backend = terms.index(ids), self.backend
        try:
            values = [terms.oracle.values(points[:, j, :], index) for j in range(points.shape[1])]
        except Exception:
            return None
        stacked = backend.cast(backend.xp.stack(values, axis=1))
        return None if backend.is_host and not np.isfinite(stacked).all() else stacked

    def _worst(self, outputs: Outputs, shape: tuple[int, ...]) -> Array:
        """For each replication, one of the outputs in use: one that isn't finite, if any."""
        xp, worst = self.backend.xp, None
        names = [name for name in self.as_outputs.wanted if name in outputs]
        if outputs and not names and self.job.needed.is_any:
            return first_finite(outputs.values())
        for name in names or outputs:
            value = outputs[name]
            value = value if value.ndim == len(shape) else xp.max(xp.abs(value), axis=-1)
            worst = value if worst is None else xp.where(xp.isfinite(worst), value, worst)
        return self.backend.full(shape, math.nan) if worst is None else worst


@contextmanager
def open_sampler(
    simulator: Any,
    space: Space,
    backend: Backend,
    streams: Streams,
    needed: Needed,
    execution: Execution,
    runs: int,
    budget: int,
    journal: Journal | None = None,
    clock: Clock | None = None,
    region: "Region | None" = None,
) -> Iterator[Sampler]:
    bar = progress_bar(execution.progress, runs * budget, "replications")
    clock, as_outputs = clock or Clock(), ParameterOutputs(space, needed)
    may_queue = not backend.is_host and not is_plain(simulator)
    timekeeper = Backlog(clock, backend.wait) if may_queue else clock
    with backend.activated(), bar as show:

        def tick(rows: int) -> None:
            show(rows)
            timekeeper.tick(rows)

        advance = tick if clock.is_limited else show
        stop = execution.on_error == "raise"
        job = Job(
            space,
            backend,
            streams.key,
            as_outputs.left,
            stop,
            execution.workers,
            advance,
            False,
            execution.timeout,
            journal,
            clock,
        )
        with closing(make_oracle(simulator, job)) as oracle:
            try:
                yield Sampler(simulator, oracle, job, streams, runs, as_outputs, region)
            finally:
                backend.forget_traces()
