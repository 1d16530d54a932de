"""How a call carries on from its journal. A search and a study both go this way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from simopt._journal.journal import Astray, Journal

_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True)
class Leg:
    """A stretch of a run that follows one plan, so that it can be replayed from a journal.

    What was recorded before it is data to it.

    Attributes:
        budget: That of the call which planned it.
        position: Its first position in the journal.
        spent: The replications that each run had made before it.
    """

    budget: int
    position: int = 0
    spent: int = 0


def resume(
    journal: Journal,
    *,
    replay: Callable[[], _Result] | None,
    when_finished: Callable[[], _Result] | None,
    go_on: Callable[[], _Result],
) -> _Result:
    """Replay the journal's last leg if possible, and otherwise go on from its records.

    Args:
        replay: Runs that leg again, which costs nothing as far as the journal holds its requests.
            None if this call is known to take another course.
        when_finished: Given if the call may make no new replication. It stands in for a replay
            that goes astray.
        go_on: Plans a new leg, and runs it.
    """
    if replay is not None:
        journal.sealed = when_finished is not None
        with suppress(Astray):
            return replay()
        journal.sealed = False
    return (when_finished or go_on)()
