"""Estimating a simulator's mean at one point."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from simopt._api.options import Options
from simopt._core.arrays import Array
from simopt._core.checks import whole_number
from simopt._core.errors import warn
from simopt._core.formatting import estimate_text, listed, means_text, table_text
from simopt._execution.options import Workers
from simopt._problem.costs import Goal
from simopt._problem.objectives import Objective
from simopt._sampling.sampler import open_sampler
from simopt._search.evidence import Block
from simopt._search.final.repeat_check import UNREPEATABLE, repeats
from simopt._search.final.summary import IDENTICAL, Summary
from simopt._simulators.dispatch import Simulator
from simopt._simulators.forms import Batched
from simopt._simulators.outputs import UNNAMED
from simopt._simulators.own_generators import may_be_unseeded
from simopt._space.declaration import point_space
from simopt._statistics.intervals import CAUTION, Estimates
from simopt._streams.address import Role

MAX_KEPT_SAMPLES = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The objective's estimate with its 95% interval, and those of each named output.

    `samples` has the objective's output, or a column for each if it uses several. With several
    outputs and no objective, it has a column for each of `outputs`, and `mean` is NaN. A skipped
    failure is NaN in `samples`, and is left out of the estimates. `message` says if an interval
    may be too narrow, and is otherwise empty.

    An array output has a NumPy array of means, and a pair of arrays as its interval. It has no
    part in `samples`, and gives `mean` and `ci` only if it is the one output.
    """

    mean: Any
    ci: tuple[Any, Any]
    samples: Array
    outputs: dict[str, Any]
    failures: int
    seed: int
    intervals: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    message: str = ""

    def __repr__(self) -> str:
        failed = f", {self.failures:,} failed" if self.failures else ""
        source = f"from {self.samples.shape[0]:,} replications{failed}, seed {self.seed}"
        arrays = {name: means_text(v) for name, v in self.outputs.items() if np.ndim(v)}
        numbers = {name: ci for name, ci in self.intervals.items() if name not in arrays}
        if np.ndim(self.mean):
            lines = [f"{''.join(f'{name}: ' for name in arrays)}{means_text(self.mean)}, {source}"]
        elif not math.isnan(self.mean) or len(self.intervals) < 2:
            lines = [f"mean {estimate_text(self.mean, self.ci)} {source}"]
            lines += [f"{name}: {text}" for name, text in arrays.items()]
        else:
            rows = [(name, estimate_text(self.outputs[name], ci)) for name, ci in numbers.items()]
            lines = [table_text(("output", f"mean {source}"), [*rows, *arrays.items()])]
        return "\n".join([*lines, self.message]).rstrip()


def evaluate(
    simulator: Simulator,
    x: Any,
    n: int = 1000,
    *,
    seed: int | None = None,
    objective: Objective = None,
    backend: Any = None,
    device: Any = None,
    dtype: Any = None,
    workers: Workers = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    retry_failures: bool = False,
    fixed: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Run `n` replications at `x`, a vector or a dict of named parameters.

    Values given as ``int`` arrive as ``int``, a list of numbers as an array, and any other as it
    is. Under one seed, two points get common random numbers, so their `samples` can be subtracted.
    The keywords are those of `minimize`, but without an `objective` every output is estimated.

    >>> import simopt
    >>> e = simopt.evaluate(lambda x, rng: rng.exponential(x[0]), [2.0], n=10_000, seed=0)
    >>> round(e.mean), e.samples.shape
    (2, (10000,))
    """
    given = Options.among(locals())
    n = whole_number("n", n, 1, MAX_KEPT_SAMPLES)
    space, arrays = given.place(point_space(x, fixed, isinstance(simulator, Batched)))
    goal = (
        Goal.of_any_outputs(simulator)
        if objective is None
        else Goal(simulator, objective, None, 1.0)
    )
    kept: dict[str, Array] = {}
    first: tuple[Block, Array] | None = None
    with ExitStack() as stack:
        call = {"call": "evaluate", "dtype": arrays.precision}
        streams, log = stack.enter_context(given.open_journal(space, call))
        if log is not None:
            log.retry_failures(given.retries)
        opened = partial(open_sampler, simulator, space, arrays, streams, goal.needed)
        sampler = stack.enter_context(opened(given.execution, 1, n, log))
        goal.bind(sampler)
        summary = Summary(goal, sampler)
        ids = partial(streams.ids, arrays, Role.EVALUATION, 1)
        done, is_resumed = 0, log is not None and log.is_replaying
        for block in sampler.sample_blocks(sampler.start[:, None, :], ids, n, [summary.add_arrays]):
            sampler.failures.check()
            block = dict(zip(block, arrays.fetch(list(block.values())), strict=True))
            first = first or (block, ids(0, next(iter(block.values())).shape[2]))
            summary.add({name: values[:, 0] for name, values in block.items()})
            if goal.needed.is_any:
                parts = {name: values[..., None] for name, values in block.items()}
            else:
                parts = {"": goal.stacked(block)}
                if goal.layout.has_arrays:
                    numbers = [
                        v.start for n, v in goal.layout.columns.items() if not goal.layout.shapes[n]
                    ]
                    parts = {"": parts[""][..., numbers]}
            for name, y in parts.items():
                # On the host, since not every backend's arrays can be filled. The width changes
                # only if every replication so far has failed.
                if name not in kept or kept[name].shape[1] != y.shape[3]:
                    kept[name] = np.full((n, y.shape[3]), math.nan, arrays.precision)
                kept[name][done : done + y.shape[2], :] = y[0, 0, ...]
            done += y.shape[2]
        found = summary.objective()
    if summary.is_constant[0]:
        warn(IDENTICAL)
    elif first and n > 1 and not is_resumed and may_be_unseeded(simulator, space):
        # Apart from the journal, and only on suspicion, so that other models get exactly n calls.
        with opened(replace(given.execution, on_error="skip", progress=False), 1, 1) as again:
            if not repeats(again, *first):
                warn(UNREPEATABLE)
    for sentence in summary.gaps(0):
        warn(sentence)
    outputs, entries = summary.outputs(), summary.arrays()
    columns = [kept[name] for name in outputs if name in kept] or [kept[""]]
    if goal.needed.is_any and entries and not outputs:  # what was kept only marks the failures
        columns, found = [np.empty((n, 0), arrays.precision)], Estimates.unknown(1)
    samples = columns[0] if len(columns) == 1 else np.concat(columns, axis=1)
    with arrays.activated():
        samples = arrays.xp.asarray(samples, device=arrays.device)
    if len(columns) > 1:
        found = Estimates.unknown(1)
    figures: dict[str, Any] = {name: each.at(0) for name, each in outputs.items()}
    figures |= {name: (v.mean[0], (v.low[0], v.high[0])) for name, v in entries.items()}
    is_one_array = goal.needed.is_any and len(figures) == len(entries) == 1
    mean, interval = next(iter(figures.values())) if is_one_array else found.at(0)
    figures.pop(UNNAMED, None)
    doubted = outputs if len(columns) > 1 else {"": found}
    return Evaluation(
        mean=mean,
        ci=interval,
        samples=samples[:, 0] if samples.shape[1] == 1 else samples,
        outputs={name: each[0] for name, each in figures.items()},
        failures=n - int(summary.count[0]),
        seed=streams.seed,
        intervals={name: each[1] for name, each in figures.items()},
        message=" ".join([*_cautions(doubted, entries), *sampler.job.shapes.notes()]),
    )


def _cautions(outputs: dict[str, Estimates], arrays: dict[str, Estimates]) -> Iterator[str]:
    """Say which intervals may be too narrow. The objective has the name ""."""

    def which(names: list[str]) -> str:
        return "" if names == [""] else f" of {listed(list(map(repr, names)))}"

    if doubtful := [name for name, each in outputs.items() if each.needs_caution[0]]:
        yield f"{CAUTION.format(which(doubtful))} Raise n."
    if doubtful := [name for name, each in arrays.items() if each.needs_caution.any()]:
        yield f"{CAUTION.format(f' of some entries{which(doubtful)}')} Raise n."
    if constant := [name for name, each in outputs.items() if each.low[0] == each.high[0]]:
        yield (
            f"No value{which(constant)} differed, "
            "so the interval may be too narrow if events are rare."
        )
