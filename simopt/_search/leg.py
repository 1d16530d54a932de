"""A run is one leg, unless time or a journal makes it start the solver again on the way."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from simopt._journal.resuming import Leg

_LEAST_RACE, _RACE_SHARE, _MOST_RACE = 12, 0.15, 2**15
# A leg from a journal of format 1 has none of these, and must be replayed without them.
_SINCE_FORMAT_2 = ("is_guarded", "checks_repeat", "resizes_after_callback")


@dataclass(frozen=True, kw_only=True)
class SearchLeg(Leg):
    """One search by the solver, from `start`.

    Attributes:
        solver: The solver's fingerprint.
        search: The replications planned; with none, the answer is `start`.
        hurried: Whether the time limit, not the budget, set that number.
        failures: Before this leg, for each run.
        sample: Its first sample index.
        is_guarded: Whether its answer may be held against its start.
        checks_repeat: Whether its final estimate repeats a replication.
        resizes_after_callback: Whether that estimate shrinks if a callback stops the search.
    """

    solver: str
    search: int
    hurried: bool = False
    batch_size: int | None = None
    start: Any = None
    failures: list[int] = field(default_factory=list)
    sample: int = 0
    is_guarded: bool = True
    checks_repeat: bool = True
    resizes_after_callback: bool = True

    @classmethod
    def from_plan(cls, plan: dict[str, Any], usual_search: int) -> Self:
        """Read a journal's plan, of any format."""
        plan = {"search": usual_search} | plan
        if plan.pop("format", 2) == 1:
            plan |= dict.fromkeys(_SINCE_FORMAT_2, False)
        return cls(**plan)

    @property
    def plan(self) -> dict[str, Any]:
        """What a journal stores of a new leg."""
        stored = {name: v for name, v in asdict(self).items() if name not in _SINCE_FORMAT_2}
        return stored | {"format": 2}

    @property
    def race(self) -> int:
        """Of `search`, for holding its answer against a start that cost about as much."""
        if 5 * self.spent < self.search or self.search < 3 * _LEAST_RACE:
            return 0
        return min(max(_LEAST_RACE, int(_RACE_SHARE * self.search)), _MOST_RACE)
