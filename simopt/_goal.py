"""What is optimized: the objective, the constraints and the direction, over named outputs."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simopt._backend import Array, Backend, to_host
from simopt._errors import SimulatorError
from simopt._objectives import Composition, Constraint, CVaR, MeanStd, MeanVariance
from simopt._resident import namespace
from simopt._sampler import Sampler
from simopt._simulators.compositional import Compositional, Outer
from simopt._simulators.outputs import check_names
from simopt._statistics import Anchor, OfMeans, Spread, Statistic, Tail, blend, mean_of_known
from simopt._streams.address import Role

_SURPRISE = 2.5  # standard errors beyond which a batch's mean is believed at once
_MEMORY = 0.1  # of the samples so far


class Goal:
    """`needed` names the outputs in use: none for a simulator's only one, and None for all.

    Everything that comes out is a cost: under `maximize` the sign is turned here, and only here.
    """

    def __init__(self, simulator: Any, objective: Any, constraints: Any, sign: float) -> None:
        self.sign, self.statistic = sign, Statistic()
        self.constraints = _constraints(constraints)
        self.simulator = simulator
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
        self.needed = None if self._uses is None else tuple(dict.fromkeys(self._uses + limited))
        # Each side of each constraint, as `direction * (output - limit) <= 0`.
        self.sides = [
            (constraint.output, direction, float(limit))
            for constraint in self.constraints
            for direction, limit in ((-1.0, constraint.lower), (1.0, constraint.upper))
            if limit is not None
        ]

    def bind(self, sampler: Sampler) -> None:
        """Give a compositional oracle's outer function its random streams."""
        if isinstance(self.simulator, Compositional):
            ids = partial(sampler.streams.ids, sampler.backend, Role.OUTER, sampler.runs)
            outer = Outer(self.simulator, sampler.backend, sampler.streams.key, ids, self.sign)
            self.statistic = OfMeans(outer.values, outer.gradient if outer.has_gradient else None)

    def stacked(self, outputs: Mapping[str, Array]) -> Array:
        """The outputs that the objective uses, along a new last axis."""
        if isinstance(self.simulator, Compositional):
            return next(iter(outputs.values()))
        self._names = self._uses or tuple(outputs)
        columns = [outputs[name] for name in self._names]
        y = (
            columns[0][..., None]
            if len(columns) == 1
            else namespace(columns[0]).stack(columns, axis=-1)
        )
        return y if isinstance(self.statistic, OfMeans) else self.sign * y

    def excesses(self, outputs: Mapping[str, Array]) -> Array:
        """By how much each replication is past each limit, along a new last axis."""
        check_names(outputs, tuple(name for name, _, _ in self.sides))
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


class Tracker:
    """Follows the outputs' mean, spread and quantile as the search moves (the `y` of SCGD)."""

    def __init__(self, statistic: Statistic, backend: Backend) -> None:
        self._statistic, self._backend = statistic, backend
        self._anchor: Anchor | None = None
        self._seen = 0

    def linearize(self, y: Array, samples: int) -> Array:
        """Values for a solver, from `y`, `(runs, m, k)`, made on this many samples."""
        backend, xp = self._backend, self._backend.xp

        def spread_around(mean: Array) -> Array:
            unit = mean_of_known(xp.abs(y - mean), 1)  # keeps the squares in range
            return unit * xp.sqrt(mean_of_known(backend.ratio(y - mean, unit) ** 2, 1))

        batch_mean = mean_of_known(y, 1)
        if self._anchor is None:
            quantile = xp.full_like(batch_mean, self._statistic.first_quantile)
            self._anchor = Anchor(batch_mean, spread_around(batch_mean), quantile)
        mean, spread, quantile, _ = self._anchor
        mean = blend(mean, batch_mean, 0.0)
        spread = blend(spread, spread_around(mean), 0.0)
        # An anchor made from this batch would be correlated with it, which biases the gradient.
        # So the batch moves it beforehand only as far as chance can't explain.
        allowance = _SURPRISE * spread / math.sqrt(samples)
        mean = blend(mean, backend.clip(mean, batch_mean - allowance, batch_mean + allowance), 1.0)
        anchor = Anchor(mean, spread, quantile)
        if samples >= self._statistic.centred_from:
            # Where that bias is known or small, the batch's own mean is better: it has no lag.
            mean = blend(mean, batch_mean, 1.0)
            anchor = Anchor(mean, spread, quantile, samples / (samples - 1))
        self._seen += samples
        share = samples / (samples + _MEMORY * self._seen)
        slow = samples / (0.3 * self._seen + 3 * max(samples, self._statistic.samples_a_step))
        error = backend.clip(
            slow * self._statistic.quantile_error(y, anchor) + 0 * quantile, -0.5, 0.5
        )
        new_spread = xp.hypot(
            spread * math.sqrt(1 - share), spread_around(mean) * math.sqrt(share * anchor.inflation)
        )
        self._anchor = Anchor(
            blend(mean, batch_mean, share),
            blend(spread, new_spread, 1.0),
            blend(quantile, quantile + error, 1.0),
        )
        return self._statistic.linearized(y, anchor)


class _Means(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        check_names(self, (name,))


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
    constraints = (
        tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
    )
    for constraint in constraints:
        if not isinstance(constraint, Constraint):
            raise TypeError(f"constraints must be simopt.Constraint objects, not {constraint!r}")
    return constraints
