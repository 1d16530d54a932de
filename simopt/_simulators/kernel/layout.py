"""How a batch's rows are laid over a GPU. Every such choice is made here.

The numbers were chosen on an H100. `benchmarks/gpu.py layouts` times the alternatives.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simopt._compiler.emitting.device import WARP

_SPREAD_WARPS, _MOST_WARPS = 8, 32  # on each multiprocessor
MOST_REGISTERS = 2**16 // (_MOST_WARPS * WARP)  # of a thread, so that all those warps fit
_MOST_LONE_ROWS = 2  # that a warp does sooner one after another than a full warp does its events


class Card(NamedTuple):
    multiprocessors: int
    has_display: bool  # whose driver ends a launch after 2 s
    lanes_may_wait: bool  # for one another, which hangs a warp before compute capability 7.0

    @classmethod
    def of(cls, device: Any) -> "Card":
        attributes = device.attributes
        has_display = bool(attributes["KernelExecTimeout"])
        is_recent = int(device.compute_capability) >= 70
        return cls(attributes["MultiProcessorCount"], has_display, is_recent)

    @property
    def spread_rows(self) -> int:
        """So many can each have a warp of their own, and fewer would be done little sooner."""
        return self.multiprocessors * _SPREAD_WARPS

    @property
    def gainful_rows(self) -> int:
        """A warp with one lane at work is far slower than a CPU's core, so it takes about this."""
        return 2 * self.spread_rows


@dataclass(frozen=True)
class Layout:
    """Each block is one warp, of which `lanes` threads take rows."""

    blocks: int
    lanes: int


def choose_layout(card: Card, rows: int, most_threads: int, has_events: bool) -> Layout:
    """Lanes that take different branches run in turn, so a row shares a warp only when all
    multiprocessors are busy. A few lanes seldom have the same event next, so a model that
    `has_events` takes one lane or all.
    """
    threads, most_warps = min(rows, most_threads), card.multiprocessors * _MOST_WARPS
    if has_events:
        lanes = WARP if threads > _MOST_LONE_ROWS * most_warps else 1
    else:
        lanes = min(WARP, power_of_two(-(-threads // card.spread_rows)))
    return Layout(min(-(-rows // lanes), most_threads // lanes, most_warps), lanes)


def power_of_two(least: int) -> int:
    return 1 << max(0, least - 1).bit_length()
