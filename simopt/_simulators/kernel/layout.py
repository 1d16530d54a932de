"""How a batch's rows are laid over a GPU. Every such choice is made here.

The numbers come from reasoning about the hardware, and none has been timed on a card.
`benchmarks/gpu.py layouts` times the alternatives.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simopt._compiler.emitting.device import WARP

# Warps on each multiprocessor. A compiled model's 200 to 255 registers leave room for 8.
_SPREAD_WARPS = 8
_MOST_WARPS_WITH_ARENAS, _MOST_WARPS = 8, 32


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
        """The most that each get a warp of their own. Fewer would be done no sooner."""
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


def choose_layout(card: Card, rows: int, most_threads: int, has_arenas: bool) -> Layout:
    """Lanes that take different branches run in turn, so a row shares a warp only when all
    multiprocessors are busy.
    """
    threads = min(rows, most_threads)
    lanes = min(WARP, power_of_two(-(-threads // card.spread_rows)))
    most_warps = card.multiprocessors * (_MOST_WARPS_WITH_ARENAS if has_arenas else _MOST_WARPS)
    blocks = min(-(-rows // lanes), most_threads // lanes, most_warps)
    return Layout(blocks, lanes)


def power_of_two(least: int) -> int:
    return 1 << max(0, least - 1).bit_length()
