"""What users catch or filter."""

import contextlib
import inspect
import os
import warnings
from typing import Any

_NOT_THE_USERS = (os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__)


class SimulationError(RuntimeError):
    """A replication raised, or returned NaN or infinity.

    ``simopt.evaluate(simulator, error.params, n=1, seed=error.seed)`` replays it, given the
    run's ``fixed=`` if it had any. What the simulator raised is the ``__cause__``.
    """

    def __init__(self, cause: str, params: Any, seed: int, *texts: str, remark: str = "") -> None:
        """`texts` are the point as it is shown, and any more arguments of the replay.

        `remark` follows the point in the message.
        """
        super().__init__(cause, params, seed, *texts)
        self.params = params
        self.seed = seed
        self._remark = remark

    def __str__(self) -> str:
        point, *more = self.args[3:] or [self.params]
        return (
            f"the simulator {self.args[0]} at {point}{self._remark}; replay it with "
            f"simopt.evaluate(simulator, {point}, n=1, seed={self.seed}{''.join(more)})"
        )


class SimulatorError(TypeError, ValueError):
    """The simulator can't be used as written: it won't compile, or returns no number."""


class SimoptWarning(UserWarning):
    """The run went on, but its result needs care."""


class BackendError(RuntimeError):
    """The backend that was asked for can't run here."""


class MissingPackage(ImportError, ValueError):
    """A solver or a scenario was named whose optional package isn't installed."""


class Refusal(ValueError):
    """A solver can't serve a problem, and has spent nothing on it."""


class ReplicationFailed(RuntimeError):
    """A failure with no exception of its own. Its text finishes the phrase "the simulator ..."."""


Outcome = dict[str, Any] | BaseException  # of one replication: its outputs by name, or its failure


def cause_of(error: BaseException) -> str:
    if isinstance(error, ReplicationFailed):
        return str(error)
    return f"raised {type(error).__name__}" + (f" ({error})" if str(error) else "")


def warn(message: str, category: type[Warning] = SimoptWarning) -> None:
    """At the line of the user's call, however deep in ours this is."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
