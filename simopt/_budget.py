"""How a budget is split between the search and the final estimate."""

import bisect
from dataclasses import dataclass


@dataclass(frozen=True)
class BudgetSplit:
    """`answer` replications at the answer, of which the first `paired` also run at the start."""

    search: int
    answer: int
    paired: int

    @classmethod
    def of(cls, budget: int) -> "BudgetSplit":
        answer = max(2, budget // 10)
        paired = max(2, min(budget // 20, 30), budget // 50)
        return cls(budget - answer - paired, answer, paired)


def step_width(budget: int) -> float:
    """Replications for one step. A larger budget goes mostly into wider steps, not more of them."""
    return float(max(budget**0.5 / 2.2, budget**0.75 / 30))


def too_small(budget: int, needed: int) -> ValueError:
    """The refusal for a search whose first step takes `needed` replications."""
    candidates = range(budget, 2 * needed + 10)
    least = candidates[
        bisect.bisect(candidates, needed - 1, key=lambda b: BudgetSplit.of(b).search)
    ]
    return ValueError(
        f"budget={budget:,} is too small: the least budget is {least:,}, "
        "for one step of the solver and the final estimate"
    )
