"""Whether the simulator gives the same again, at the same point and on the same sample."""

import numpy as np

from simopt._core.arrays import Array, HostArray
from simopt._sampling.sampler import Sampler
from simopt._search.evidence import Block
from simopt._simulators.outputs import shapes_of

_MOST_REPEATS = 5
_SPARE = 10  # replications that the estimate must have left for each repeat past the first
_REMEDY = (
    "Add an argument named seed (for a program, {seed}) and pass it to every generator, as in "
    "Model(seed=seed) or default_rng(seed), or draw only from rng; and keep no state between "
    "replications"
)
UNREPEATABLE = (
    "the simulator gave two results for the same parameters and seed, so this run can't be "
    f"repeated, and its points share no random numbers. {_REMEDY}"
)
LOOKS_UNSEEDED = (
    "the simulator seems to use a generator that gets no seed from simopt, and the answer has too "
    f"little noise to test that. If so, this run can't be repeated. {_REMEDY}"
)


class RepeatCheck:
    """One repeat of a sample. Outputs such as 0 or 1 may agree by chance, so get a few."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self.passed = sampler, True
        self.is_blind = False  # whether the outputs never varied, so that any repeat would pass
        self._seen: Block = {}
        self.waiting: dict[str, Array] = {}  # on the device, to be fetched with something else

    def offer(self, block: Block, ids: Array) -> None:
        """Keep the first block. Only outputs in use are compared: another may be a running time."""
        if not self._seen:
            used = {
                name: block[name] for name in self._sampler.job.needed.in_use(shapes_of(block, 3))
            }
            # Where the outputs never vary, as a wait with ample staff, a repeat would show nothing.
            varies = [
                any(np.any(values[:, place] != values[:, place, :1]) for values in used.values())
                for place in range(next(iter(used.values())).shape[1])
            ]
            self._place, self._ids, self.is_blind = int(np.argmax(varies)), ids, not any(varies)
            self._seen = {name: values[:, self._place] for name, values in used.items()}

    def run(self, points: Array, left: int) -> None:
        """Repeat at one of the offered block's `points`, `(runs, k, dim)`."""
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
        point = points[:, self._place : self._place + 1, :]
        again = self._sampler.sample_each(point, ids[:, None, :], every_output=True)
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


def repeats(sampler: Sampler, block: Block, ids: Array) -> bool:
    """Make the whole check at once, on a block of replications at the sampler's start."""
    check = RepeatCheck(sampler)
    check.offer(block, ids)
    check.run(sampler.start[:, None, :], _SPARE * _MOST_REPEATS)
    check.compare(sampler.backend.fetch(list(check.waiting.values())))
    return check.passed
