"""Fronts of two costs, `(n, 2)`, both to be small."""

import numpy as np

from simopt._core.arrays import HostArray


def undominated(costs: HostArray) -> HostArray:
    """The places of those that no other equals or beats in both, by rising first cost."""
    order = np.lexsort((costs[:, 1], costs[:, 0]))
    second = costs[order, 1]
    return np.asarray(order[second < np.minimum.accumulate(np.append(np.inf, second[:-1]))])


def normalized(costs: HostArray) -> HostArray:
    """Each from 0 to 1."""
    span = np.ptp(costs, axis=0)
    return np.asarray((costs - costs.min(axis=0)) / np.where(span > 0, span, 1))


def worthwhile(costs: HostArray, least_rate: float) -> HostArray:
    """The front, less points that gain too little in one cost for what they lose in the other.

    This is Ikeda, Kita and Kobayashi's alpha-domination, in shares of the front's own extent.
    """
    front = undominated(costs)
    for _ in range(2):
        shares = normalized(costs[front])
        front = front[undominated(shares + least_rate * shares[:, ::-1])]
    return front


def thinned(front: HostArray, count: int) -> HostArray:
    """Places in an ordered front: its ends, and between them those that add most hypervolume.

    The least useful point goes first, as in SMS-EMOA (Beume, Naujoks and Emmerich, 2007).
    """
    kept = np.arange(len(front))
    while len(kept) > max(count, 2):
        steps = np.abs(np.diff(front[kept], axis=0))
        kept = np.delete(kept, 1 + np.argmin(steps[1:, 0] * steps[:-1, 1]))
    return kept
