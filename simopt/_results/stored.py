"""A result as JSON's own types, for the journal. It has an axis of runs."""

from dataclasses import fields
from typing import Any

import numpy as np

from simopt._core.arrays import to_host
from simopt._results.alternatives import Alternative
from simopt._results.history import History
from simopt._results.result import ConstraintResult, Reason, Result
from simopt._sampling.sampler import Sampler


def to_stored(value: Any) -> Any:
    if isinstance(value, Result | History | ConstraintResult | Alternative):
        names = [
            f.name for f in fields(value) if f.name not in ("_space", "_origin", "_solver_end")
        ]
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, dict):
        return {name: to_stored(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return list(map(to_stored, value))
    return to_host(value).tolist() if hasattr(value, "shape") else value


def from_stored(stored: dict[str, Any], sampler: Sampler) -> Result:
    def arrays(table: dict[str, Any]) -> dict[str, Any]:
        return {k: np.array(v) if isinstance(v, list) else v for k, v in table.items()}

    def nested(table: dict[str, Any]) -> dict[str, Any]:
        checks = tuple(ConstraintResult(**arrays(each)) for each in table["constraints"])
        return {"outputs": arrays(table["outputs"]), "constraints": checks}

    def alternative(table: dict[str, Any]) -> Alternative:
        return Alternative(**arrays(table) | nested(table))

    rebuilt: dict[str, Any] = nested(stored) | {
        "x": sampler.backend.reals(stored["x"]),
        "reason": np.array(list(map(Reason, stored["reason"])), dtype=object),
        "message": np.array(stored["message"], dtype=object),
        "constants": arrays(stored.get("constants", {})),
        "_alternatives": tuple(map(alternative, stored.get("_alternatives", ()))),
        "history": History(**arrays(stored["history"])),
    }
    return Result(**arrays(stored) | rebuilt, _space=sampler.job.space)
