"""The options that every call takes."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, Self

from simopt._core.backend import Backend
from simopt._execution.options import Execution, Workers
from simopt._journal.database import read_run
from simopt._journal.journal import Journal
from simopt._journal.opening import open_journal
from simopt._simulators.dispatch import Simulator
from simopt._space.placing import placed
from simopt._space.space import Space
from simopt._streams.address import Streams


@dataclass(frozen=True, kw_only=True)
class Options:
    """`minimize` documents each. `arguments` has all of a call's, for its report to repeat."""

    arguments: Mapping[str, Any]
    simulator: Simulator
    seed: int | None
    fixed: Mapping[str, Any] | None
    backend: Any
    device: Any
    dtype: Any
    workers: Workers
    on_error: Literal["raise", "skip"]
    timeout: float | None
    journal: str | os.PathLike[str] | None
    progress: bool | None
    retry_failures: bool

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options from a call's arguments."""
        own = {f.name: arguments[f.name] for f in fields(cls) if f.name != "arguments"}
        return cls(arguments=dict(arguments), **own)

    @property
    def execution(self) -> Execution:
        return Execution(self.workers, self.on_error, self.progress, self.timeout)

    @property
    def retries(self) -> bool:
        """Whether to run a journal's failures again; without skipping, each would end the call."""
        return self.retry_failures or self.on_error == "raise"

    def place(self, space: Space) -> tuple[Space, Backend]:
        """Choose where the search works, and settle the space's types to suit."""
        start = space.start_type
        if start and start.dtype == "float32" and self._journal_dtype() == "float64":
            start = replace(start, dtype="float64")  # as releases searched named float32 arrays
        return placed(replace(space, start_type=start), self.backend, self.device, self.dtype)

    def _journal_dtype(self) -> Any:
        if not isinstance(self.journal, str | os.PathLike):
            return None
        with suppress(OSError, ValueError):  # opening it will say what is wrong
            return read_run(Path(self.journal))[1].get("dtype")
        return None

    def open_journal(
        self, space: Space, identity: dict[str, Any]
    ) -> AbstractContextManager[tuple[Streams, Journal | None]]:
        """`identity` is what, beside the simulator and the space, a journal must agree in."""
        return open_journal(self.journal, self.seed, self.simulator, space, identity)
