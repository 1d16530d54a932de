"""Whether the simulator gives the same again, at the same point and on the same sample."""

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._sampling.sampler import Sampler
from simopt._search.evidence import Block

_MOST_REPEATS = 5
_SPARE = 10  # replications that the estimate must have left for each repeat past the first
UNREPEATABLE = (
    "the simulator gave two results for the same parameters and seed, so this run can't be "
    "repeated, and its points share no random numbers. Add an argument named seed (for a "
    "program, {seed}) and pass it to every generator, as in Model(seed=seed) or "
    "default_rng(seed), or draw only from rng; and keep no state between replications"
)


class RepeatCheck:
    """One repeat of a final sample. Outputs such as 0 or 1 may agree by chance, so get a few."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self.passed = sampler, True
        self._seen: Block = {}
        self.waiting: dict[str, Array] = {}  # on the device, to be fetched with something else

    def offer(self, block: Block, ids: Array) -> None:
        """Only the outputs in use are compared: another may well be a running time."""
        if not self._seen:
            self._seen = {
                name: block[name][:, 0] for name in self._sampler.job.needed.names or block
            }
            self._ids = ids

    def run(self, answer: Array, left: int) -> None:
        if not self._seen:
            return
        backend, xp = self._sampler.backend, self._sampler.backend.xp
        first = np.stack([v.reshape(*v.shape[:2], -1)[:, :, 0] for v in self._seen.values()], 2)
        ties = np.all(first[:, :, None] == first[:, None, :_SPARE], axis=3).sum(axis=1)
        is_discrete = np.any((ties > 1) & (ties < first.shape[1]))
        count = (
            int(np.clip(left // _SPARE, 1, min(_MOST_REPEATS, ties.shape[1]))) if is_discrete else 1
        )
        rarest = np.argsort(np.where(ties > 0, ties, np.inf), axis=1, kind="stable")[:, :count]
        ids = xp.take_along_axis(self._ids, backend.indices(rarest), axis=1)
        again = self._sampler.sample_each(answer, ids[:, None, :], every_output=True)
        self._rarest = rarest
        self.waiting = {name: again[name] for name in self._seen if name in again}

    def compare(self, fetched: list[HostArray]) -> None:
        for name, values in zip(self.waiting, fetched, strict=True):
            seen = self._seen[name]
            before, known = seen[np.arange(len(seen))[:, None], self._rarest], seen[~np.isnan(seen)]
            # Sums in another order, as in a batch of another size, differ in their last bits.
            rounding = 1e3 * self._sampler.backend.epsilon * np.abs(known).max(initial=0)
            allowed = max(rounding, 1e-6 * np.ptp(known) if known.size else 0)
            self.passed &= not np.any(np.abs(values[:, 0] - before) > allowed)
        self.passed, self.waiting = self.passed or self._sampler.oracle.is_seeded_by_call, {}
