"""From a simulator's named outputs to costs, and to excesses over the constraints' limits."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simopt._core.arrays import Array, namespace, to_host
from simopt._core.checks import as_list
from simopt._core.errors import SimulatorError
from simopt._problem.objective_formulas import OfMeans, Spread, Statistic, Tail
from simopt._problem.objectives import Composition, Constraint, CVaR, MeanStd, MeanVariance
from simopt._sampling.sampler import Sampler
from simopt._simulators.outputs import Needed, first_finite
from simopt._simulators.structured.compositional import Compositional, Outer
from simopt._streams.address import Role


class Goal:
    """`needed` says which outputs are in use.

    Everything that comes out is a cost: under `maximize` the sign is turned here, and only here.
    """

    def __init__(self, simulator: Any, objective: Any, constraints: Any, sign: float) -> None:
        self.sign, self.statistic = sign, Statistic()
        self.constraints = _constraints(constraints)
        self.simulator, self.objective = simulator, objective
        self._names: tuple[str, ...] = ()
        self._takes_arrays: bool | None = None
        self._uses: tuple[str, ...] | None = ()
        self.needs_backend = isinstance(simulator, Compositional)  # for its outer function
        if isinstance(simulator, Compositional):
            self.statistic = OfMeans(self._composed)  # until `bind`
            if objective is not None or self.constraints:
                raise ValueError(
                    "a Compositional oracle has no outputs for objective= or constraints="
                )
        elif isinstance(objective, Composition):
            self._function = objective.function
            self._uses, self.statistic = _names_read(objective.function), OfMeans(self._composed)
        elif isinstance(objective, MeanVariance | MeanStd | CVaR):
            self._uses = () if objective.output is None else (objective.output,)
            if isinstance(objective, CVaR):
                self.statistic = Tail(float(objective.level))
            else:
                self.statistic = Spread(
                    float(objective.weight), isinstance(objective, MeanVariance)
                )
        elif isinstance(objective, str):
            self._uses = (objective,)
        elif objective is not None:
            raise ValueError(
                "objective must be an output's name, MeanVariance, MeanStd, CVaR or Composition, "
                f"not {objective!r}"
            )
        limited = tuple(constraint.output for constraint in self.constraints)
        if limited and self._uses == ():
            raise ValueError(
                "with constraints, name the output to optimize, as in objective='cost'"
            )
        self.needed = (
            Needed(otherwise="all")
            if self._uses is None
            else Needed(tuple(dict.fromkeys(self._uses + limited)))
        )
        # Each side of each constraint, as `direction * (output - limit) <= 0`.
        self.sides = [
            (constraint.output, direction, float(limit))
            for constraint in self.constraints
            for direction, limit in ((-1.0, constraint.lower), (1.0, constraint.upper))
            if limit is not None
        ]
        self.leeways = np.array(
            [
                np.inf if c.lower is None or c.upper is None else (c.upper - c.lower) / 2
                for c in self.constraints
                for limit in (c.lower, c.upper)
                if limit is not None
            ]
        )

    @classmethod
    def of_any_outputs(cls, simulator: Any) -> "Goal":
        """For an estimate with no objective, where there may be several."""
        goal = cls(simulator, None, None, 1.0)
        if not isinstance(simulator, Compositional):
            goal.needed = Needed(otherwise="any")
        return goal

    def bind(self, sampler: Sampler) -> None:
        """Give a compositional oracle's outer function its random streams."""
        if isinstance(self.simulator, Compositional):
            ids = partial(sampler.streams.ids, sampler.backend, Role.OUTER, sampler.runs)
            outer = Outer(self.simulator, sampler.backend, sampler.streams.key, ids, self.sign)
            self.statistic = OfMeans(outer.values, outer.gradient if outer.has_gradient else None)

    def uses(self, output: str) -> bool:
        """Whether the objective reads this output; one that names none reads all there are."""
        return not self._uses or output in self._uses

    def stacked(self, outputs: Mapping[str, Array]) -> Array:
        """The outputs that the objective uses, along a new last axis."""
        if isinstance(self.simulator, Compositional):
            return next(iter(outputs.values()))
        if self.needed.is_any:  # which only shows the replications that worked
            return first_finite(outputs.values())[..., None]
        self._names = self._uses or tuple(outputs)
        columns = [outputs[name] for name in self._names]
        y = (
            columns[0][..., None]
            if len(columns) == 1
            else namespace(columns[0]).stack(columns, axis=-1)
        )
        return y if isinstance(self.statistic, OfMeans) or self.sign > 0 else -y

    def excesses(self, outputs: Mapping[str, Array]) -> Array:
        """By how much each replication is past each limit, along a new last axis."""
        Needed(tuple(name for name, _, _ in self.sides)).check(outputs)
        columns = [direction * (outputs[name] - limit) for name, direction, limit in self.sides]
        return namespace(columns[0]).stack(columns, axis=-1)

    def _composed(self, means: Array, own_samples: bool) -> Array:
        xp = namespace(means)
        if self._takes_arrays is None:
            self._takes_arrays = self._is_elementwise(means)
        if self._takes_arrays:
            return self.sign * xp.astype(self._on_columns(means), means.dtype)
        rows = to_host(means).reshape(-1, means.shape[-1])
        values = [self._function(_Means(zip(self._names, row, strict=True))) for row in rows]
        host = np.array(values, dtype=rows.dtype).reshape(means.shape[:-1])
        return self.sign * xp.asarray(host, device=means.device)

    def _on_columns(self, means: Array) -> Array:
        return self._function(_Means((name, means[..., i]) for i, name in enumerate(self._names)))

    def _is_elementwise(self, means: Array) -> bool:
        """Not so if it uses math or if, or sums over the arrays that stand for its floats."""
        xp = namespace(means)
        row = xp.reshape(means, (-1, means.shape[-1]))[:1, :]
        try:
            alone, among = (self._on_columns(xp.tile(row, (n, 1))) for n in (2, 3))
            pair = to_host(xp.concat([alone[:1], among[:1]]))
            return tuple(among.shape) == (3,) and bool(np.isclose(pair[0], pair[1], 1e-5, 0, True))
        except SimulatorError:
            raise
        except Exception:  # a real fault will show again on floats
            return False


class _Means(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        Needed((name,)).check(self)


def _names_read(function: Any) -> tuple[str, ...] | None:
    """The outputs that a composition reads, so that a misspelt one is caught on the first call.

    None when that can't be told, because it loops over them or branches on them.
    """

    read: dict[str, Any] = {}

    class Recorder:
        def __getitem__(self, name: str) -> Any:
            if not isinstance(name, str):
                raise TypeError("a loop")
            return read.setdefault(name, np.full(2, 2.0 + len(read)))

    try:
        with np.errstate(all="ignore"):
            function(Recorder())
    except Exception:  # it will be called again, with real means
        return None
    return tuple(read) or None


def _constraints(given: Any) -> tuple[Constraint, ...]:
    constraints = tuple(as_list(given))
    for constraint in constraints:
        if not isinstance(constraint, Constraint):
            is_rule = isinstance(constraint, str) or callable(constraint)
            advice = "; a fact about the parameters goes in rules=" if is_rule else ""
            raise TypeError(
                f"constraints must be simopt.Constraint objects, not {constraint!r}{advice}"
            )
    return constraints
