"""Finding a start that keeps the rules, or saying which of them can't hold."""

import dataclasses
from typing import Any

import numpy as np

from simopt._core.arrays import HostArray
from simopt._core.backend import Backend
from simopt._core.errors import warn
from simopt._space.placing import unrounded
from simopt._space.rules.mending import LinearMender
from simopt._space.rules.region import Region
from simopt._space.space import Space

_TYPED_ERROR = 1e-6  # by which a start that was typed in may miss a sum
_INSET, _TIGHT = 0.1, 1e-3  # of a row's range
_BATCH, _MOST_DRAWS, _ENOUGH_LANDMARKS = 256, 2**15, 64
_MOST_ELEMENTS = 2**23


def ruled(rules: Any, space: Space, is_given: HostArray, backend: Backend) -> tuple[Space, Region]:
    """The space with a start that keeps the rules. It differs only where `x0` gave none."""
    space.refuse_trees("rules")
    region = Region(rules, space, backend)
    held = is_given | ~region.ruled
    if held.all():
        for name in filter(None, region.broken(space.start, _TYPED_ERROR)):
            if region.linear is not None:
                _refuse_conflict(region.linear, space.start[0], np.zeros(space.dim, dtype=bool))
            raise ValueError(f"x0 breaks the rule {name}; correct it, or leave x0 out")
    starts = space.start
    if region.linear is not None:
        _allow_for_no_room(region.linear, region)
        starts = np.array([_linear_start(region.linear, start, held) for start in starts])
    landmarks = starts
    if region.predicates:
        landmarks = _landmarks(region, starts[0], np.zeros(space.dim, dtype=bool))
        starts = np.array([_predicate_start(region, start, held, landmarks) for start in starts])
        if not np.any(landmarks != starts[0]) and np.any(region.ruled & (space.low < space.high)):
            warn(
                f"no point but the start was found to keep {_titles(region)}, so the search may "
                "not move; write an equality as text, as in 'sum(x) == 1'"
            )
    region.set_landmarks(np.concatenate([starts, landmarks]))
    space = unrounded(space, region.ruled, backend.precision)
    return dataclasses.replace(space, start=starts), region


def _linear_start(mender: LinearMender, start: HostArray, held: HostArray) -> HostArray:
    """If it must move, then to well inside each inequality, since many models blow up at one."""
    system, levels = mender.system, mender.system.levels
    numbers, is_held = levels.numbers(start[None]), held[levels.columns]
    if system.kept(numbers).all():
        return start
    reach = np.minimum(
        *(
            system.matrix * np.clip(end, numbers - system.unit, numbers + system.unit)
            for end in (levels.low, levels.high)
        )
    ).sum(axis=1)
    room = np.maximum(system.limit - reach, 0) * ~system.is_equality

    def candidates() -> Any:
        for inset in (_INSET * room, 0.0):
            moved = system.nearest(numbers, ~is_held, inset)
            if system.kept(moved, numbers, _TYPED_ERROR).all():
                yield moved, False
        if (exact := mender.program.nearest(numbers[0], is_held)) is not None:
            yield exact[None], True

    for moved, thorough in candidates():
        points, is_kept = mender.mended(levels.placed(start[None], moved), thorough)
        if is_kept[0] and np.allclose(points[0, held], start[held], 10 * _TYPED_ERROR, 1e-9):
            return np.asarray(points[0])
    _refuse_conflict(mender, start, np.zeros_like(held))
    _refuse_conflict(mender, start, held)
    raise ValueError(f"no start was found that keeps {_listed(system.texts)}: give one as x0")


def _refuse_conflict(mender: LinearMender, start: HostArray, held: HostArray) -> None:
    levels = mender.system.levels
    if texts := mender.program.conflict(levels.numbers(start[None])[0], held[levels.columns]):
        verb = "can't hold" if len(texts) == 1 else "can't all hold"
        beside = " and with the values in x0" if held[levels.columns].any() else ""
        raise ValueError(f"{_listed(texts)} {verb} within the bounds{beside}")


def _listed(texts: list[str]) -> str:
    shown = [repr(text if len(text) < 100 else text[:100] + "...") for text in texts]
    return ("the rules " if len(texts) > 1 else "the rule ") + " and ".join(shown)


def _titles(region: Region) -> str:
    return " and ".join(f"the rule {predicate.title}" for predicate in region.predicates)


def _allow_for_no_room(mender: LinearMender, region: Region) -> None:
    """Inequalities may add up to an equality, which then holds only up to rounding."""
    system = mender.system
    numbers = system.levels.numbers(_draws(region, region.space.start[0], 16, 0))

    def kept_with(rounded: HostArray) -> int:
        system.allow_rounding(rounded)
        return int(system.kept(system.nearest(numbers), numbers).all(axis=1).sum())

    if (before := kept_with(system.is_equality)) == len(numbers):
        return
    rounded = system.is_equality.copy()
    if (most := kept_with(~system.is_strict)) > before:
        # The others keep their margins. Only a row that is always at its limit may have no room.
        rooms = system.limit - system.nearest(numbers) @ system.matrix.T
        is_tight = rooms.max(axis=0) <= _TIGHT * np.abs(system.matrix * system.unit).sum(axis=1)
        rounded |= is_tight & ~system.is_strict
        if kept_with(rounded) < most:
            rounded = ~system.is_strict
        for row in np.flatnonzero(rounded & ~system.is_equality).tolist():
            rounded[row] = False
            rounded[row] = kept_with(rounded) < most
    system.allow_rounding(rounded)


def _predicate_start(
    region: Region, start: HostArray, held: HostArray, landmarks: HostArray
) -> HostArray:
    """Of the good points found, the one nearest to their middle."""
    if region.passing(start[None])[1][0]:
        return start
    found = _landmarks(region, start, held) if held[region.ruled].any() else landmarks
    if not len(found):
        draws, is_kept = region.mender.mended(_draws(region, start, _BATCH, 0), thorough=False)
        never = [p.title for p in region.predicates if not p.kept(draws[is_kept]).any()]
        raise ValueError(
            f"no point was found that keeps {f'the rule {never[0]}' if never else _titles(region)}"
            ". If there is one, give it as x0; and write a linear rule as text, as in 'sum(x) == 1'"
        )
    codes = region.encoding.encode(found)
    distances = np.abs((codes - codes.mean(axis=0)) * region.per_scale).sum(axis=1)
    return np.asarray(found[np.argmin(distances)])


def _landmarks(region: Region, start: HostArray, held: HostArray) -> HostArray:
    """Good points, by trial. The draws are always the same, so a journal's start is too."""
    held, found = held | ~region.ruled, np.empty((0, len(start)))
    count = int(np.clip(_MOST_ELEMENTS // 16 // len(start), 4, _BATCH))
    for batch in range(max(1, min(_MOST_DRAWS, _MOST_ELEMENTS // len(start)) // count)):
        points, is_kept = region.passing(np.where(held, start, _draws(region, start, count, batch)))
        is_kept &= np.all((points == region.mender.rounded(start[None])) | ~held, axis=1)
        found = np.concatenate([found, points[is_kept]])
        if len(found) >= _ENOUGH_LANDMARKS:
            break
    return found


def _draws(region: Region, start: HostArray, count: int, batch: int) -> HostArray:
    """Spread over the box at first. Later batches also try where small regions tend to lie: in
    order, or drawn in towards the start, zero or a corner.
    """
    space, rng = region.encoding.searched, np.random.default_rng(batch)
    centre, scale = region.encoding.encode(start), space.scale[0]
    reach = scale * 10 ** rng.uniform(0, min(batch / 4, 6), (count, 1))
    low = np.where(np.isfinite(space.low), space.low - space.integer / 2, centre - reach)
    high = np.where(np.isfinite(space.high), space.high + space.integer / 2, centre + reach)
    shares = rng.random((count, space.dim))
    if batch % 4 == 2:
        shares = np.sort(shares, axis=1)
        shares[::2] = 1 - shares[::2]
    codes = low + shares * (high - low)
    if batch % 2:
        foci = np.stack(np.broadcast_arrays(centre, np.clip(0, low, high), low, high))
        focus = foci[rng.integers(4, size=count), np.arange(count)]
        codes = focus + 10 ** rng.uniform(-3, 0, (count, 1)) * (codes - focus)
    return region.space.inside(region.encoding.decode(space.inside(codes)))
