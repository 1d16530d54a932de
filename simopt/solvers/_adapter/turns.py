"""An optimizer's loop, paused at each call of its black box until the trials have been run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from simopt._core.arrays import HostArray
from simopt._streams.plain_rng import OwnGlobals
from simopt.solvers._adapter.black_box import BlackBox


def measure(points: HostArray, sample: int | None) -> HostArray:
    """From within an optimizer: wait for the rows of these points."""
    if (driver := getcurrent().parent) is None:
        raise RuntimeError(
            "the optimizer called the black box from another thread, or after its search: to run "
            "trials side by side, give them as the rows of one call"
        )
    rows: HostArray = driver.switch(points, sample)
    return rows


class Turns:
    """One run of an optimizer.

    Attributes:
        waiting: The points of its latest call that have no rows yet; none once it has ended.
        sample: The number that it gave that call's sample, if any.
        shared: The ids of the samples that trials share, by such numbers; under None, of the rest.
    """

    def __init__(self, optimize: Callable[[BlackBox], Any], box: BlackBox) -> None:
        def run() -> None:
            if (answer := optimize(box)) is not None:
                box.recommend(answer)

        self.box, self._loop, self._globals = box, greenlet(run), OwnGlobals(box.seed)
        self.sample: int | None
        self.shared: dict[int | None, HostArray] = {}
        self._rows: list[HostArray] = []
        self._resume()

    @property
    def is_at_a_new_call(self) -> bool:
        return not self._rows

    def deliver(self, rows: HostArray) -> None:
        """Give the rows of the first waiting points. With the last, the optimizer goes on."""
        self._rows.append(rows)
        self.waiting: HostArray = self.waiting[len(rows) :]
        if not len(self.waiting):
            whole, self._rows = np.concatenate(self._rows), []
            self._resume(whole)

    def end(self) -> None:
        """Unwind the optimizer's loop, which may hold a lock or threads."""
        self.waiting = self.waiting[:0]
        self._loop.throw()

    def _resume(self, *rows: HostArray) -> None:
        with self._globals.in_use():
            call = self._loop.switch(*rows)
        self.waiting, self.sample = (np.zeros((0, 0)), None) if self._loop.dead else call
