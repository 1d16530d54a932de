"""The work that this layer shares out. It knows nothing of the simulator's form."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from simopt._core.arrays import HostArray
from simopt._core.errors import Outcome
from simopt._execution.children import Children
from simopt._streams.plain_rng import PlainRng

# Takes a row's number and its outcome, and says whether there is time to start another.
Deliver = Callable[[int, Outcome], bool]


class Work(Protocol):
    """Replications of `function`. With `programs`, each is a process of its own already."""

    function: Any
    key: int
    stop_on_failure: bool
    programs: Children | None

    @property
    def models(self) -> list[Any]:
        """`function`, and any of the user's objects that it is given."""

    def outcomes(
        self, rng: PlainRng, points: HostArray, ids: HostArray, seed: Any = ...
    ) -> Iterator[Outcome]:
        """Each row's outcome, in order. `seed=None` leaves the global generators alone."""
