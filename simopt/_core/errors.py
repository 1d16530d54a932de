"""What users catch or filter."""

from typing import Any


class SimulationError(RuntimeError):
    """A replication raised, or returned NaN or infinity.

    ``simopt.evaluate(simulator, error.params, n=1, seed=error.seed)`` replays it. What the
    simulator raised is the ``__cause__``.
    """

    def __init__(self, cause: str, params: Any, seed: int) -> None:
        super().__init__(cause, params, seed)
        self.params = params
        self.seed = seed

    def __str__(self) -> str:
        return (
            f"the simulator {self.args[0]} at {self.params}; replay it with "
            f"simopt.evaluate(simulator, {self.params}, n=1, seed={self.seed})"
        )


class SimulatorError(TypeError, ValueError):
    """The simulator can't be used as written: it won't compile, or returns no number."""


class SimoptWarning(UserWarning):
    """The run went on, but its result needs care."""


class BackendError(RuntimeError):
    """The backend that was asked for can't run here."""


class Refusal(ValueError):
    """A solver can't serve a problem, and has spent nothing on it."""


class ReplicationFailed(RuntimeError):
    """A failure with no exception of its own. Its text finishes the phrase "the simulator ..."."""


Outcome = dict[str, Any] | BaseException  # of one replication: its outputs by name, or its failure


def cause_of(error: BaseException) -> str:
    if isinstance(error, ReplicationFailed):
        return str(error)
    return f"raised {type(error).__name__}" + (f" ({error})" if str(error) else "")
