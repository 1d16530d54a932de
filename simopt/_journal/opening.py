"""Opening a call's journal, which may supply its seed."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from simopt._core.space import Space
from simopt._journal.database import Journal
from simopt._journal.identity import fingerprint, name_of, source_of
from simopt._streams.address import Streams


@contextmanager
def journaling(
    path: str | os.PathLike[str] | None,
    seed: Any,
    simulator: Any,
    space: Space,
    call: dict[str, Any],
) -> Iterator[tuple[Streams, Journal | None]]:
    """`call` holds what else decides which replications are asked for."""
    streams = Streams.from_seed(seed)
    if path is None:
        yield streams, None
        return
    with closing(Journal(path)) as journal:
        if seed is None and journal.seed is not None:
            streams = Streams(journal.seed)
        problem = {
            "simulator": name_of(simulator),
            "names": space.names,
            "bounds": [list(map(str, ends)) for ends in zip(space.low, space.high, strict=True)],
            "integer": space.integer.tolist(),
            "x0": space.start.tolist(),
        }
        settings = {
            k: v if isinstance(v, str | int | None) else fingerprint(v) for k, v in call.items()
        }
        journal.begin(space, streams.seed, problem | settings, fingerprint(source_of(simulator)))
        yield streams, journal
