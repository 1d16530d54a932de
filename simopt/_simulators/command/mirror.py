"""A folder as one replication sees it: a copy of whatever the program may write, and links to the
rest, so that files can still name their neighbours.
"""

import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._core.files import is_held

_SMALL, _MOST_COPIED = 2**20, 2**28  # bytes: of a file, and of the larger ones together
_MOST_NEIGHBOURS, _MOST_INSIDE, _LEVELS_ABOVE = 1000, 200, 3


class Mirror:
    def __init__(self, home: Path, place: Path, only_read: set[Path]) -> None:
        self._home, self._place, self._only_read = home, place, only_read
        self._folder = place.joinpath(*home.parts[1:][-_LEVELS_ABOVE - 1 :])
        self._copies: dict[Path, Any] = {}  # with their states
        self._logs: dict[Path, int] = {}  # with their lengths
        self._keeps_new, self._room, self._bytes_left = False, _MOST_NEIGHBOURS, _MOST_COPIED

    def private(self, path: Path, is_explicit: bool) -> Path:
        """Where the program finds this file of the folder, or the folder itself."""
        is_folder = path == self._home
        self._keeps_new |= is_folder or is_explicit
        if not is_folder and self._fits(path, path not in self._only_read):
            self._copy(path)
            self._logs |= {path: (self._folder / path.name).stat().st_size} if is_explicit else {}
        # First those of the same name, as model.out is to model.in, and last the subfolders.
        unknown = [entry for entry in self._entries if entry not in self._only_read]
        for entry in sorted(unknown, key=lambda each: (each.stem != path.stem, each.is_dir())):
            with suppress(OSError):
                if self._has_room(entry, is_likely=is_folder or entry.stem == path.stem):
                    self._copy(entry)
                elif entry not in self._copies:
                    self._only_read.add(entry)
        return self._folder if is_folder else self._folder / path.name

    @contextmanager
    def in_use(self) -> Iterator[None]:
        self._folder.mkdir(parents=True)
        self._entries = _listing(self._home)
        levels = len(self._folder.relative_to(self._place).parts)
        above = zip(self._folder.parents, self._home.parents[: levels - 1], strict=False)
        linked = [(self._folder, self._entries)]
        linked += [(mirror, _listing(real)[:_MOST_NEIGHBOURS]) for mirror, real in above]
        for folder, entries in linked:
            for entry in entries:
                _link(entry, folder / entry.name)
        yield
        for entry, state in self._copies.items():
            if _state(self._folder / entry.name) == state:
                self._only_read.add(entry)
            elif entry in self._logs:
                _pass_on_appended(self._folder / entry.name, entry, self._logs[entry])
        if self._keeps_new:
            _pass_on_new(self._folder, self._home)

    def _fits(self, file: Path, may_be_large: bool) -> bool:
        size = file.stat().st_size
        if size > _SMALL and may_be_large and size <= self._bytes_left:
            self._bytes_left -= size
            return True
        return size <= _SMALL

    def _has_room(self, entry: Path, is_likely: bool) -> bool:
        if entry in self._copies or is_held(entry) or self._place.is_relative_to(entry):
            return False
        if not entry.is_dir():
            self._room -= 1
            return (
                entry.is_file() and (is_likely or self._room >= 0) and self._fits(entry, is_likely)
            )
        inside = (
            list(itertools.islice(entry.rglob("*"), min(self._room, _MOST_INSIDE) + 1))
            if self._room > 0
            else None
        )
        if inside is None or len(inside) > min(self._room, _MOST_INSIDE):
            return False
        self._room -= len(inside) + 1
        return all(
            f.is_dir() or (f.is_file() and f.stat().st_size <= _SMALL and not is_held(f))
            for f in inside
        )

    def _copy(self, entry: Path) -> None:
        copy = self._folder / entry.name
        if entry not in self._copies:
            draft = self._place.with_suffix(".draft")  # so that a copy that fails leaves the link
            shutil.rmtree(draft, ignore_errors=True)
            shutil.copytree(entry, draft) if entry.is_dir() else shutil.copy2(entry, draft)
            copy.unlink(missing_ok=True)
            draft.rename(copy)
            self._copies[entry] = _state(copy)


def _listing(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _link(target: Path, link: Path) -> None:
    try:
        link.symlink_to(target, target.is_dir())
    except FileExistsError:
        pass
    except OSError:  # Windows allows links only to some users
        if target.is_file() and not is_held(target):
            shutil.copy2(target, link)


def _state(path: Path) -> Any:
    try:
        if path.is_dir():
            return {entry.name: _state(entry) for entry in path.iterdir()}
        return (status := path.stat()).st_size, status.st_mtime_ns
    except OSError:
        return None


def _pass_on_new(copy: Path, original: Path) -> None:
    for made in _listing(copy):
        if not made.is_symlink():
            if not os.path.lexists(original / made.name):
                with suppress(OSError):
                    shutil.move(made, original / made.name)
            elif made.is_dir():
                _pass_on_new(made, original / made.name)


def _pass_on_appended(copy: Path, original: Path, length: int) -> None:
    with suppress(OSError), original.open("a+b") as stream:
        written = copy.read_bytes()
        stream.seek(0)
        before = stream.read(length)
        if written.startswith(before) and before[-1:] in (b"", b"\n"):
            stream.write(written[length:])
