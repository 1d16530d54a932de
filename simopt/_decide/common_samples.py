"""Points that are all run on the same samples, some of them on more than others."""

import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from simopt._core.arrays import HostArray
from simopt._decide.study import Outputs, Study
from simopt._streams.address import Role

_DIGITS = 12  # in which points agree, whatever the processor's exp and log


class CommonSamples:
    """Each distinct point has a row. What a journal's earlier legs recorded is not run again.

    Attributes:
        counts: For each row, how many samples from the first on have been run without a gap.
    """

    def __init__(self, study: Study, role: Role, first: int = 0) -> None:
        self.study, self._role, self._first = study, role, first
        self.points, self.counts = np.empty((0, study.space.dim)), np.zeros(0, np.int64)
        self._rows: dict[bytes, int] = {}
        self._outputs: list[Outputs] = []
        self._tried: list[HostArray] = []
        self._shapes: dict[str, tuple[int, ...]] = {}
        earlier = study.earlier
        if (is_own := (earlier.roles == role) & (earlier.indices >= first)).any():
            points, places = np.unique(earlier.points[is_own], axis=0, return_inverse=True)
            outputs = {name: values[is_own] for name, values in earlier.outputs.items()}
            self._keep(self._placed(points)[places], earlier.indices[is_own] - first, outputs)

    def rows_for(self, points: HostArray) -> HostArray:
        return self._placed(self.study.as_run(points))

    def fill(self, rows: HostArray, counts: HostArray | int) -> None:
        """Bring each row to its count of samples, in one request."""
        missing = {
            row: np.flatnonzero(~_padded(self._tried[row], count, False)[:count])
            for row, count in self._wanted(rows, counts)
        }
        if missing:
            own, indices = np.array(list(missing)), np.concatenate(list(missing.values()))
            places = np.repeat(np.arange(len(own)), list(map(len, missing.values())))
            outputs = self.study.sample(self.points[own], places, self._role, self._first + indices)
            self._keep(own[places], indices, outputs)

    def fill_within_budget(self, rows: HostArray, counts: HostArray | int) -> bool:
        """Whether the budget reached to the counts. If not, they are all cut in one proportion."""
        is_affordable = self._lacking(rows, counts) <= self.study.left
        if not is_affordable:
            wanted, top = counts, int(np.max(counts))
            fits = bisect.bisect(
                range(top), self.study.left, key=lambda n: self._lacking(rows, wanted * n // top)
            )
            counts = wanted * (fits - 1) // top
        self.fill(rows, counts)
        return is_affordable

    def block(self, rows: Iterable[int], count: int) -> Outputs:
        """The outputs, `(rows, count)`, on the first samples."""
        held = [self._outputs[row] for row in rows]
        return {
            name: np.stack(
                [_padded(each.get(name, np.empty((0, *shape))), count)[:count] for each in held]
            )
            for name, shape in self._shapes.items()
        }

    def _lacking(self, rows: HostArray, counts: HostArray | int) -> int:
        """The replications that `fill` would make."""
        wanted = self._wanted(rows, counts)
        return sum(n - int(self._tried[row][:n].sum()) for row, n in wanted)

    def _wanted(self, rows: HostArray, counts: HostArray | int) -> Sequence[tuple[int, int]]:
        most = self.counts.copy()
        np.maximum.at(most, rows, counts)
        return [(row, int(most[row])) for row in np.flatnonzero(most > self.counts).tolist()]

    def _placed(self, points: HostArray) -> HostArray:
        fractions, exponents = np.frexp(points + 0.0)
        keys = np.where(
            points % 1 == 0, points + 0.0, np.ldexp(fractions.round(_DIGITS), exponents)
        )
        rows = np.array([self._rows.setdefault(key.tobytes(), len(self._rows)) for key in keys])
        distinct, firsts = np.unique(rows, return_index=True)
        new = points[firsts[distinct >= len(self.points)]]
        self.points = np.concatenate([self.points, new])
        self.counts = _padded(self.counts, len(self.points), 0)
        self._outputs += [{} for _ in new]
        self._tried += [np.zeros(0, bool) for _ in new]
        return rows

    def _keep(self, rows: HostArray, indices: HostArray, outputs: Outputs) -> None:
        self._shapes |= {name: values.shape[1:] for name, values in outputs.items()}
        order = np.argsort(rows, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            row, at = rows[own[0]], indices[own]
            held, size = self._outputs[row], at.max() + 1
            for name, values in outputs.items():
                held[name] = _padded(held.get(name, values[:0]), size)
                held[name][at] = values[own]
            tried = self._tried[row] = _padded(self._tried[row], size, False)
            tried[at] = True
            self.counts[row] = len(tried) if tried.all() else tried.argmin()


def _padded(values: HostArray, size: int, blank: float = np.nan) -> HostArray:
    if len(values) >= size:
        return values
    padding = np.full((size - len(values), *values.shape[1:]), blank, values.dtype)
    return np.concatenate([values, padding])
