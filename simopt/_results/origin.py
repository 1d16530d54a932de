"""What a report says of the call that made a result."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from simopt._problem.objectives import UNTITLED, Constraint


class Origin(NamedTuple):
    """`call` repeats the run. Each of `aims` is an objective's title, and -1 if it is maximized.

    `point` describes the setting of an evaluation.
    """

    simulator: str = "the simulator"
    call: str = ""
    rules: Sequence[str] = ()
    limits: Sequence[Constraint] = ()
    aims: Sequence[tuple[str, float]] = ((UNTITLED, 1.0),)
    point: str = ""

    def aim(self, outputs: Collection[str]) -> tuple[str, float]:
        """The first, which is the only one of `outputs` if the call named none."""
        title, sign = self.aims[0]
        return next(iter(outputs)) if title == UNTITLED and len(outputs) == 1 else title, sign
