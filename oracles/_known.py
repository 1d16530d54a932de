"""A model whose means are known."""

from collections.abc import Callable
from typing import Any, NamedTuple


class KnownModel(NamedTuple):
    """`simulate` is one replication. `means` gives each output's, at points ``(..., d)``."""

    simulate: Callable[..., dict[str, float]]
    means: Callable[[Any], dict[str, Any]]
