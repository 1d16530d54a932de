"""Keeping replications out of each other's files, and out of the user's.

An argument that names a file is pointed into a mirror of its folder, made for that replication. It
has a copy of whatever the program may write, and links to the rest, so that files can still name
their neighbours.
"""

import itertools
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._core.files import is_held

_SMALL = 2**20  # bytes
_MOST_NEIGHBOURS = 1000
_SCRIPTS = {".py", ".sh", ".bash", ".r", ".jl", ".js", ".mjs", ".ts", ".jar", ".m", ".pl", ".rb"}
_SCRIPTS |= {".lua", ".tcl", ".awk", ".php", ".ps1", ".bat", ".cmd", ".exe", ".dll"}


def is_code(file: Path) -> bool:
    """Code is run where it lies: it finds its own parts from there, and doesn't write to itself."""
    if file.suffix.lower() in _SCRIPTS:
        return True
    with suppress(OSError):
        if not is_held(file):
            with file.open("rb") as stream:
                return stream.read(4).startswith((b"#!", b"\x7fELF"))
    return False


def path_in(argument: str) -> tuple[str, Path] | None:
    """The full path that an argument is or ends in, as in --out=/a/b, after what comes before."""
    option = argument.partition("=")[0] + "=" if not os.path.isabs(argument) else ""
    text = argument[len(option) :]
    is_path = (os.path.isabs(text) and not text.startswith(("/dev/", "/proc/"))) or text.startswith(
        "/dev/shm/"
    )
    return (option, Path(text)) if is_path else None


class PrivateFiles:
    """One run's knowledge of which files its program only reads. Several threads use it at once."""

    def __init__(self) -> None:
        self._only_read: set[Path] = set()
        self._never_made: set[int] = set()  # arguments whose path the program didn't create
        self._being_made: set[Path] = set()
        self._turn = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return PrivateFiles, ()

    @contextmanager
    def within(self, folder: Path, arguments: list[tuple[str, bool]]) -> Iterator[list[str]]:
        """The arguments, pointed into `folder`. Each comes with whether the user wrote its path in
        full: that asks for this very file, so it gets what the program appends, as to a log.
        """
        named = {
            number: found
            for number, (text, _) in enumerate(arguments)
            if (found := path_in(text)) and not found[1].is_relative_to(folder)
        }
        texts, mirrors = [text for text, _ in arguments], {}
        with (
            self._alone_on_new_files({n: path for n, (_, path) in named.items()}),
            ExitStack() as stack,
        ):
            for number, (option, path) in named.items():
                is_explicit = arguments[number][1]
                is_file = os.path.isfile(path) and not is_code(path) and not is_held(path)
                if is_file or (os.path.isdir(path) and not is_explicit):
                    home = path.parent if is_file else path
                    if home not in mirrors:
                        mirrors[home] = _Mirror(home, folder / f"files-{number}", self._only_read)
                        stack.enter_context(mirrors[home].in_use())
                    texts[number] = option + str(mirrors[home].private(path, is_explicit))
            yield texts

    @contextmanager
    def _alone_on_new_files(self, paths: dict[int, Path]) -> Iterator[None]:
        """Replications that name the same missing file take turns, until one has made it."""

        def missing() -> dict[int, Path]:
            unknown = {n: path for n, path in paths.items() if n not in self._never_made}
            return {n: path for n, path in unknown.items() if not os.path.lexists(path)}

        with self._turn:
            self._turn.wait_for(lambda: self._being_made.isdisjoint(paths.values()))
            mine = missing()
            self._being_made.update(mine.values())
        try:
            yield
            self._never_made.update(n for n in missing() if n in mine)
        finally:
            with self._turn:
                self._being_made.difference_update(mine.values())
                self._turn.notify_all()


class _Mirror:
    def __init__(self, home: Path, place: Path, only_read: set[Path]) -> None:
        self._home, self._only_read = home, only_read
        self._folder = place / (home.name or "root")
        self._copies: dict[Path, tuple[int, int]] = {}
        self._logs: dict[Path, int] = {}  # with their lengths
        self._keeps_new = False

    def private(self, path: Path, is_explicit: bool) -> Path:
        """Where the program finds this file of the folder, or the folder itself."""
        is_folder = path == self._home
        self._keeps_new |= is_folder or is_explicit
        for entry in self._entries:
            if entry not in self._copies and entry.is_file() and not is_held(entry):
                with suppress(FileNotFoundError):
                    is_small = entry.stat().st_size <= _SMALL
                    is_likely = is_folder or entry.stem == path.stem  # as model.out is to model.in
                    is_near = is_small and len(self._entries) <= _MOST_NEIGHBOURS
                    if (entry == path and is_small) or (
                        entry not in self._only_read and (is_likely or is_near)
                    ):
                        self._copy(entry, entry == path)
        if is_explicit and path in self._copies:
            self._logs[path] = self._copies[path][0]
        return self._folder if is_folder else self._folder / path.name

    @contextmanager
    def in_use(self) -> Iterator[None]:
        self._folder.mkdir(parents=True)
        self._entries = _listing(self._home)
        above = list(itertools.islice(_listing(self._home.parent), _MOST_NEIGHBOURS))
        for folder, entries in ((self._folder, self._entries), (self._folder.parent, above)):
            for entry in entries:
                _link(entry, folder / entry.name)
        yield
        for file, state in self._copies.items():
            if _state(self._folder / file.name) == state:
                self._only_read.add(file)
            elif file in self._logs:
                _pass_on_appended(self._folder / file.name, file, self._logs[file])
        for made in _listing(self._folder) if self._keeps_new else ():
            if not made.is_symlink() and not os.path.lexists(self._home / made.name):
                with suppress(OSError):
                    shutil.move(made, self._home / made.name)

    def _copy(self, file: Path, is_named: bool) -> None:
        copy = self._folder / file.name
        if is_named or os.access(file, os.R_OK):
            copy.unlink(missing_ok=True)
            shutil.copy2(file, copy)
            self._copies[file] = _state(copy)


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


def _state(file: Path) -> tuple[int, int]:
    try:
        return (status := file.stat()).st_size, status.st_mtime_ns
    except OSError:
        return -1, -1


def _pass_on_appended(copy: Path, original: Path, length: int) -> None:
    with suppress(OSError), original.open("a+b") as stream:
        written = copy.read_bytes()
        stream.seek(0)
        before = stream.read(length)
        if written.startswith(before) and before[-1:] in (b"", b"\n"):
            stream.write(written[length:])
