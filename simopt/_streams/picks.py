"""Choosing among items, in a number of array calls that grows only as the logarithm of theirs."""

from collections.abc import Callable, Iterator
from typing import Any

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._streams.portable import PortableDraws

MOST_DISTINCT = 10**9  # items, so that an index and the number of its block fit in one int64
_BLOCK_SHIFT = 32


def _halvings(xp: Any, weights: Array) -> Iterator[tuple[Array, Array, int]]:
    """The levels of a binary tree over the last axis, from the root down.

    Each has the total weights of its nodes' left and right children, and how many children there
    are. Unlike running sums, these keep small weights, and zeros, exact in float32.
    """
    if (count := weights.shape[-1]) > 1:
        left, right = weights[..., 0::2], weights[..., 1::2]
        if count % 2:
            right = xp.concat([right, xp.zeros_like(right[..., :1])], axis=-1)
        yield from _halvings(xp, left + right)
        yield left, right, count


def shared_out(
    draws: PortableDraws, n: Array, weights: Array, uniforms: Callable[[int], Array]
) -> Array:
    """Multinomial counts: at each node of the tree, a binomial draw splits what has reached it."""
    xp = draws.backend.xp
    counts = xp.astype(n[..., None], xp.int64, copy=True)
    for left, right, children in _halvings(xp, weights):
        nodes = counts.shape[-1]
        to_left = draws.binomials(*xp.broadcast_arrays(uniforms(nodes), counts, left, right))
        both = xp.stack([to_left, counts - to_left], axis=-1)
        counts = xp.reshape(both, (*n.shape, 2 * nodes))[..., :children]
    return counts


def weighted(backend: Backend, weights: Array, uniform: Array) -> Array:
    """The index at which each of `uniform`, `(B, m)`, falls among its row's weights."""
    xp, rows = backend.xp, backend.arange(0, weights.shape[0])[:, None]
    rest = uniform * xp.sum(weights, axis=1, keepdims=True)
    index = xp.zeros_like(uniform, dtype=xp.int64)
    for left, right, _ in _halvings(xp, weights):
        # Rounding must not lead to where there is no weight.
        limits = xp.reshape(xp.where(right > 0, left, xp.inf), (-1,))
        places = xp.reshape(rows * left.shape[1] + index, (-1,))
        limit = xp.reshape(xp.take(limits, places), index.shape)
        goes_right = rest >= limit
        rest = xp.where(goes_right, rest - limit, rest)
        index = 2 * index + xp.astype(goes_right, xp.int64)
    return index


def distinct(backend: Backend, ranks: Array) -> Array:
    """Indices without repeats, from each pick's rank among the items that earlier picks left.

    As in a merge sort, blocks of picks are joined in pairs, where the later block's ranks move up
    past the earlier one's. The cost doesn't depend on the number of items.
    """
    xp, (rows, wanted) = backend.xp, ranks.shape
    if wanted <= 1:
        return ranks
    levels = (wanted - 1).bit_length()
    padding = xp.zeros((rows, 2**levels - wanted), dtype=xp.int64, device=backend.device)
    ranks = xp.concat([ranks, padding], axis=1)
    for level in range(levels):
        width = 2**level
        pairs = xp.reshape(ranks, (-1, 2, width))
        earlier, later = pairs[:, 0, :], pairs[:, 1, :]
        free_below = xp.sort(earlier, axis=1, stable=False) - backend.arange(0, width)
        # With each block in a range of its own, one flat search serves them all.
        blocks = backend.arange(0, pairs.shape[0])[:, None]
        offsets = blocks << _BLOCK_SHIFT
        found = xp.searchsorted(
            xp.reshape(free_below + offsets, (-1,)), later + offsets, side="right"
        )
        ranks = xp.concat([earlier, later + (found - blocks * width)], axis=1)
    return xp.reshape(ranks, (rows, 2**levels))[:, :wanted]
