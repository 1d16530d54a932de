"""Running a call with constant arguments in Python, once, so that its value is a constant too."""

import functools
import io
import itertools
import os
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import cloudpickle
import numpy as np

from simopt._compiler.inputs import CONTENTS, PRESENCE, VARIABLE, state_of
from simopt._compiler.snapshot import Snapshot

_MOST_ITEMS = 2**20  # of an iterator
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_LISTING = ("os.listdir", "os.scandir")
_WITH_EFFECTS = ("os.", "shutil.", "subprocess.", "socket.", "sqlite3.", "builtins.input")
_WITHOUT_EFFECTS = ("os.walk", "os.fwalk")
_READ: ContextVar[set[str] | None] = ContextVar("read_in_advance", default=None)


class NotConstant(Exception):
    """The call has an effect, or gives another value each time."""


class FileContents:
    """An open file. It has no position, so only one step, its `reader`, may use it."""

    def __init__(self, data: str | bytes) -> None:
        self.data = data
        self.reader: Any = None

    def opened(self) -> Any:
        is_text = isinstance(self.data, str)
        return io.StringIO(self.data, newline="") if is_text else io.BytesIO(self.data)  # type: ignore[arg-type]


@dataclass
class Outcome:
    """What a call gives. For an iterator, `value` lists its items."""

    value: Any = None
    error: Exception | None = None
    is_iterator: bool = False
    files: dict[str, str] = field(default_factory=dict)  # the state of all that it read outside


def precomputed(function: Callable[..., Any], arguments: list[Any], before: Snapshot) -> Outcome:
    """Make the call twice, and raise `NotConstant` unless it gives the same and changes nothing.

    `before` has all that it can reach, which is put back as it was.
    """
    restore, draws = before.restorer(), _state_of_draws()
    try:
        with _without_effects():
            first = _outcome(function, arguments)
        if pickle.dumps(draws) != pickle.dumps(_state_of_draws()):
            raise NotConstant
        with _without_effects() as read:  # by now, nothing is opened for an import
            outcome = _outcome(function, arguments)
        is_constant = _digest(first) == _digest(outcome)
        is_constant &= Snapshot(*before.roots).digest == before.digest
    except Exception as error:  # such as that of a value which can't be pickled
        raise NotConstant from error
    finally:
        restore()
        random.setstate(draws[0])
        np.random.set_state(draws[1])
    if not is_constant or isinstance(outcome.error, _Effect):
        raise NotConstant
    outcome.files = {key: state_of(key) for key in (PRESENCE + os.curdir, *sorted(read))}
    return outcome


def _outcome(function: Callable[..., Any], arguments: list[Any]) -> Outcome:
    given = [each.opened() if isinstance(each, FileContents) else each for each in arguments]
    try:
        value = function(*given)
        if isinstance(value, io.IOBase):
            with value:
                data = value.read()
            is_blank = not data and isinstance(value, io.StringIO | io.BytesIO)  # to be written to
            return Outcome(FileContents(data), _Effect() if is_blank else None)
        if not isinstance(value, Iterator):
            return Outcome(value)
        items = list(itertools.islice(value, _MOST_ITEMS))
    except (Exception, SystemExit) as error:
        return Outcome(error=error if isinstance(error, Exception) else _Effect())
    return Outcome(items, _Effect() if len(items) == _MOST_ITEMS else None, is_iterator=True)


def _digest(outcome: Outcome) -> Any:
    """Pickles of equal values differ if one of them holds the same object twice, or a cache."""
    snapshot = Snapshot(value := outcome.value)
    data = value.data if isinstance(value, FileContents) else None
    rest = [] if data is not None else [*map(cloudpickle.dumps, snapshot.undescribed)]
    return repr(outcome.error), snapshot.digest, data, rest


def _state_of_draws() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()


class _Effect(PermissionError):
    """An import that can't write its bytecode goes on without."""


@contextmanager
def _without_effects() -> Iterator[set[str]]:
    """Yields a key for each thing that is read. Python may never reach this call, so it must do
    no harm.
    """
    _listen()
    token = _READ.set(read := set[str]())
    try:
        with (
            _noting(os, "stat", PRESENCE, 0),
            _noting(os, "lstat", PRESENCE, 0),
            _noting(type(os.environ), "__getitem__", VARIABLE, 1),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            yield read
    finally:
        _READ.reset(token)


def _noting(owner: Any, name: str, sort: str, position: int) -> Any:
    """Note one argument of each call of a function for which Python has no audit event."""
    original = getattr(owner, name)

    def noted(*arguments: Any, **options: Any) -> Any:
        subject = arguments[position] if position < len(arguments) else None
        if (read := _READ.get()) is not None and isinstance(subject, str | bytes | os.PathLike):
            read.add(sort + os.fsdecode(subject))
        return original(*arguments, **options)

    return patch.object(owner, name, noted)


@functools.cache
def _listen() -> None:
    """Python can't remove an audit hook, so it is added only once a model needs it."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if (read := _READ.get()) is None:
        return
    if event in _LISTING or (event == "open" and not arguments[2] & _WRITING):
        if not isinstance(arguments[0], int):
            read.add(CONTENTS + os.fsdecode(arguments[0] or os.curdir))
    elif event == "open" or (event.startswith(_WITH_EFFECTS) and event not in _WITHOUT_EFFECTS):
        raise _Effect(event)
