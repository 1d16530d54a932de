"""Which points to run in a round, and which of them should share their samples."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simopt._core.arrays import HostArray
from simopt.solvers._kriging.beliefs import Outlook
from simopt.solvers._kriging.model import Formula, MeanModel

_KNOWN = 1e-14  # a variance that is only rounding
_TIE = 1e-4


class Questions(NamedTuple):
    """What is worth knowing about one output, and what each of `m` points would show of it.

    Attributes:
        worths: Of removing a unit of variance from each of `q` quantities.
        links: The covariances of those quantities with the points' means, `(q, m)`.
        covariances, noise: Among the points' means, and of their errors on common samples.
    """

    worths: HostArray
    links: HostArray
    covariances: HostArray
    noise: HostArray


def questions(
    models: list[MeanModel | Formula],
    offered: Outlook,
    hopes: HostArray,
    has_answer: bool,
    replications: int,
) -> list[Questions]:
    """Ask whether each rival is cheaper than the best, and whether it keeps each limit.

    The best is the first point `offered`, and the rivals with these `hopes` follow it. A rival's
    hope is shared among the outputs that leave it in doubt, and among the rivals that would stand
    or fall with it. Until the best `has_answer` within the limits, only those count.
    """
    rivals, costs = slice(1, 1 + len(hopes)), offered.beliefs[0].means
    covariances = [m.covariances(b, b) for m, b in zip(models, offered.beliefs, strict=True)]
    links = [covariances[0][rivals] - covariances[0][0], *(c[rivals] for c in covariances[1:])]
    among = [links[0][:, rivals] - links[0][:, :1], *(each[:, rivals] for each in links[1:])]
    variances = np.maximum([each.diagonal() for each in among], _KNOWN)
    leads = (costs[0] - costs[rivals]) / np.sqrt(variances[0])
    scores = np.vstack([leads, offered.scores[:, rivals]]).clip(-30, 30)
    doubts = ndtr(-scores / 1.5) * (variances > _KNOWN)
    doubts[0] *= has_answer
    stakes = np.exp(hopes - hopes.max()) * doubts / (doubts.sum(axis=0) + 1e-300)
    asked = []
    for output, (own, spread) in enumerate(zip(stakes, variances, strict=True)):
        likeness = among[output] ** 2 / np.outer(spread, spread)
        worths = own**2 / (likeness @ own + 1e-300) / spread
        noise = models[output].noise(offered.beliefs[output]) / replications
        asked.append(Questions(worths, links[output], covariances[output], noise))
    return asked


def most_informative(
    outputs: list[Questions], slots: int, sharing: int
) -> tuple[HostArray, HostArray]:
    """Fill the slots one by one, each with the point and the block that answer most.

    Sharing a block sharpens a difference, and a new block sharpens a level. A block has at most
    `sharing` points.
    """
    states = [_Conditioned(each, slots) for each in outputs if each.worths.any()]
    places, blocks = np.zeros((2, slots), int)
    for slot in range(slots):
        opened = blocks[:slot].max(initial=-1) + 2
        gains = sum(
            (state.gains(opened) for state in states), np.zeros((opened, len(outputs[0].noise)))
        )
        gains[blocks[:slot], places[:slot]] = -np.inf
        gains[np.bincount(blocks[:slot], minlength=opened) >= sharing] = -np.inf
        # Blocks with the same points tie, and rounding must not decide between them.
        first = np.argmax(gains >= (1 - _TIE) * gains.max())
        blocks[slot], places[slot] = np.unravel_index(first, gains.shape)
        for state in states:
            state.observe(slot, blocks[slot], places[slot])
    return places, blocks


class _Conditioned:
    """An output's covariances, given the slots so far: a Cholesky factor that grows by a row."""

    def __init__(self, asked: Questions, slots: int) -> None:
        self._asked, self._links = asked, np.sqrt(asked.worths)[:, None] * asked.links
        variances = asked.covariances.diagonal() + asked.noise.diagonal()
        self._variances, self._least = np.tile(variances, (slots, 1)), 1e-7 * variances + 1e-13
        self._factor = np.zeros((slots, *self._variances.shape))
        self._answered = np.zeros((len(asked.worths), slots))

    def gains(self, blocks: int) -> HostArray:
        explained = self._answered @ self._factor[:, :blocks].reshape(len(self._factor), -1)
        left = self._links[:, None, :] - explained.reshape(len(self._links), blocks, -1)
        squares = np.einsum("qbm,qbm->bm", left, left)
        return np.asarray(squares / np.maximum(self._variances[:blocks], self._least))

    def observe(self, slot: int, block: int, place: int) -> None:
        earlier = self._factor[:, block, place]
        row = self._asked.covariances[place] - np.tensordot(earlier, self._factor, 1)
        row[block] += self._asked.noise[place]
        root = np.sqrt(max(self._variances[block, place], self._least[place]))
        self._answered[:, slot] = (self._links[:, place] - self._answered @ earlier) / root
        self._factor[slot] = row / root
        self._variances -= self._factor[slot] ** 2
