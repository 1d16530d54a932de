"""How a solver spreads its budget over steps."""

WIDEST_STEP = 2**19  # replications in each run, so that memory stops growing with the budget


def step_width(budget: int) -> float:
    """Replications for one step. A larger budget goes mostly into wider steps, not more of them."""
    return float(max(budget**0.5 / 2.2, budget**0.75 / 30))
