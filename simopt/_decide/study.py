"""What `select`, `tradeoff` and `effects` share: the sampler, the budget and the journal."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from simopt._api.options import Options
from simopt._core.arrays import HostArray, to_host
from simopt._core.backend import Backend
from simopt._core.checks import whole_number
from simopt._core.errors import Refusal, warn
from simopt._core.formatting import arrays_not_shown
from simopt._journal.journal import Journal
from simopt._journal.resuming import Leg, resume
from simopt._problem.costs import Goal
from simopt._sampling.sampler import Sampler, open_sampler
from simopt._search.final.summary import IDENTICAL
from simopt._search.final.verdict import about_failures
from simopt._simulators.outputs import Needed
from simopt._space.space import Space
from simopt._streams.address import Role

if TYPE_CHECKING:  # rules load SciPy
    from simopt._space.rules.region import Region

MAX_BUDGET = 10**7  # since every replication is kept
_MOST_NUMBERS = 10**8  # of the arrays in use, in all those replications

Outputs = dict[str, HostArray]
_Answer = TypeVar("_Answer")


class Recorded(NamedTuple):
    """Replications in the order of their requests, with points in the user's units."""

    points: HostArray
    roles: HostArray
    indices: HostArray
    outputs: Outputs


@dataclass(frozen=True, kw_only=True)
class StudyLeg(Leg):
    """Each call with a new budget has one. `first_budget` is that of the journal's first call."""

    first_budget: int


class Study:
    """One leg's replications. They are asked for in a few wide rounds, and fetched to the host."""

    def __init__(self, sampler: Sampler, leg: StudyLeg) -> None:
        self.sampler, self.leg, self.space = sampler, leg, sampler.job.space
        self.interrupted, self._journal = False, sampler.job.journal
        none, failures = np.zeros(0, np.int64), 0
        self.earlier = Recorded(np.empty((0, self.space.dim)), none, none, {})
        if self._journal is not None and leg.position:
            records = sampler.recorded(self._journal, leg.position)
            roles, _, indices = sampler.streams.parts_of(records.samples)
            self.earlier = Recorded(records.points, roles, indices, records.outputs)
            failures = int(records.failed.sum())
        sampler.begin_leg(replace(leg, spent=len(self.earlier.roles)), [failures])
        sampler.job.advance(sampler.count)

    @property
    def left(self) -> int:
        return self.leg.budget - self.sampler.count

    def as_run(self, points: HostArray) -> HostArray:
        """The points just as the simulator gets them, and as a journal has them."""
        return self.space.clip(to_host(self.sampler.values_at(self._on_device(points))))

    def sample(self, points: HostArray, rows: HostArray, role: Role, indices: HostArray) -> Outputs:
        """Every output of sample `indices[i]` at `points[rows[i]]`; NaN where it isn't finite."""
        sampler, backend = self.sampler, self.sampler.backend
        first = int(indices.min())
        ids = sampler.streams.ids(backend, role, 1, first, int(indices.max()) + 1 - first)
        ids = backend.xp.take(ids, backend.indices(indices - first), axis=1)
        outputs = sampler.sample(
            self._on_device(points)[None, ...], ids, True, backend.indices(rows)
        )
        sampler.failures.check()
        if (width := sampler.job.shapes.width) * self.leg.budget > _MOST_NUMBERS:
            raise ValueError(
                f"every replication is kept, so with arrays of {width:,} numbers in the objective "
                f"the budget can be at most {_MOST_NUMBERS // width:,}"
            )
        fetched = [v[0].astype(np.float64) for v in backend.fetch(list(outputs.values()))]
        return {n: np.where(np.isinf(v), np.nan, v) for n, v in zip(outputs, fetched, strict=True)}

    def costs(self, goal: Goal, outputs: Outputs) -> HostArray:
        """For outputs `(k, n)`, values `(k, m)` whose means estimate the objective as a cost."""
        y = goal.stacked(outputs)
        if not goal.needs_backend:
            with np.errstate(all="ignore"):
                return np.asarray(goal.statistic.pseudo_values(y))
        costs = goal.statistic.pseudo_values(self.sampler.backend.reals(y[None]))
        return np.asarray(to_host(costs)[0], np.float64)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For rounds that only add to what there already is to show."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True

    def ending(
        self, success: bool, sentences: Sequence[str], read: Sequence[Any]
    ) -> dict[str, Any]:
        """The fields of a `Decision`. `read` has the `PointEstimates` behind it."""
        if read and all(each.is_constant() for each in read):
            warn(IDENTICAL)
        sampler, failures = self.sampler, int(self.sampler.failures.in_all()[0])
        said = ["Interrupted: this is what was known so far."] if self.interrupted else []
        said += sentences
        for name in dict.fromkeys(name for each in read for name in each.missing()):
            said.append(f"Some replications gave no finite {name!r}, and its means leave them out.")
        if arrays := [*sampler.job.shapes.in_use, *sampler.job.shapes.spare]:
            said.append(arrays_not_shown(sorted(arrays)))
        said += about_failures(sampler, failures)
        return {
            "success": success and not self.interrupted,
            "message": " ".join(said + (self._journal.notes if self._journal else [])),
            "nfev": sampler.count,
            "failures": failures,
            "_is_interrupted": self.interrupted,
            "seed": sampler.streams.seed,
        }

    def _on_device(self, points: HostArray) -> Any:
        return self.sampler.backend.reals(self.sampler.encoding.encode(points))


def checked_budget(budget: Any, least: int, use: str) -> int:
    budget = whole_number("budget", budget, 0, MAX_BUDGET)
    if budget < least:
        raise Refusal(f"budget={budget:,} is too small: the least budget is {least:,}, for {use}")
    return int(budget)


def sign_of(maximize: Any) -> float:
    if not isinstance(maximize, bool | np.bool_):
        raise ValueError(f"maximize must be True or False, not {maximize!r}")
    return -1.0 if maximize else 1.0


def conduct(
    work: Callable[[Study], _Answer],
    given: Options,
    budget: int,
    space: Space,
    backend: Backend,
    goals: Sequence[Goal],
    identity: Mapping[str, Any],
    region: "Region | None" = None,
) -> _Answer:
    """Run `work` with the user's options. `identity` is what else a journal must agree in."""
    execution = given.execution
    needed = Needed.of_all([goal.needed for goal in goals])
    call = {"dtype": backend.precision, "constraints": goals[0].constraints, **identity}
    call["signs"] = [goal.sign for goal in goals]
    with ExitStack() as stack:
        streams, journal = stack.enter_context(given.open_journal(space, call))
        where = (given.simulator, space, backend, streams, needed, execution)
        sampler = stack.enter_context(open_sampler(*where, 1, budget, journal, None, region))
        for goal in goals:
            goal.bind(sampler)
        if journal is None:
            return work(Study(sampler, StudyLeg(budget=budget, first_budget=budget)))
        journal.retry_failures(given.retries)
        return _resumed(work, sampler, journal, budget)


def _resumed(
    work: Callable[[Study], _Answer], sampler: Sampler, journal: Journal, budget: int
) -> _Answer:
    """Only a larger budget, or records that take another course, make a new leg."""
    last = StudyLeg(**journal.leg) if journal.leg and journal.count() else None

    def go_on() -> _Answer:
        first = last.first_budget if last else budget
        leg = StudyLeg(
            budget=budget, first_budget=first, position=journal.end, spent=journal.count()
        )
        journal.begin_leg(asdict(leg))
        return work(Study(sampler, leg))

    if last is None or budget > last.budget:
        return go_on()

    def refuse() -> _Answer:
        raise ValueError(
            f"journal {journal.path} holds an unfinished run with a budget of "
            f"{last.budget:,}: give at least that budget, or name a new file"
        )

    return resume(
        journal,
        replay=lambda: work(Study(sampler, last)),
        when_finished=refuse if budget < last.budget else None,
        go_on=go_on,
    )
