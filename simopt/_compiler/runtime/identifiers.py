"""Random UUIDs, which no seed repeats. A model can only tell them apart, and so it can ours."""

import uuid
from typing import Any

from simopt._compiler.runtime.containers.hashing import identity_of
from simopt._compiler.runtime.stand_ins import ORIGINALS, replaces

_CYCLE, _STRIDE = 10**8, 61_803_399  # coprime, so the first eight digits repeat only after a cycle


class Identifier:
    def __init__(self) -> None:
        digits = identity_of(self) * _STRIDE % _CYCLE
        self._shown = f"{digits:08d}-0000-4000-8000-{digits:012d}"
        len(self._shown)  # which spells it, as a text that holds this object expects

    @property
    def hex(self) -> Any:
        return self._shown.replace("-", "")


ORIGINALS[Identifier] = uuid.UUID


@replaces(uuid.uuid4)
def uuid4() -> Identifier:
    return Identifier()
