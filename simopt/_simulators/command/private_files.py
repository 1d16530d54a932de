"""Keeping replications out of each other's files, and out of the user's.

An argument that names a file is pointed into a mirror of its folder, made for that replication.
"""

import itertools
import os
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from simopt._core.errors import SimoptWarning
from simopt._core.files import is_held
from simopt._simulators.command.mirror import Mirror

_MOST_WATCHED, _REWRITES = 200, 3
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
        self._running: list[None] = []
        self._rewrites: Counter[Path] = Counter()
        self._has_warned = False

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
                        mirrors[home] = Mirror(home, folder / f"files-{number}", self._only_read)
                        stack.enter_context(mirrors[home].in_use())
                    texts[number] = option + str(mirrors[home].private(path, is_explicit))
                elif os.path.isdir(path):
                    stack.enter_context(self._watching(path))
            yield texts

    @contextmanager
    def _watching(self, folder: Path) -> Iterator[None]:
        """A folder that is named in full is shared, so say if replications overwrite each other."""

        def states() -> dict[Path, tuple[int, int]]:
            found = {}
            with suppress(OSError):
                for file in itertools.islice(folder.rglob("*"), _MOST_WATCHED):
                    if file.is_file() and not is_held(file):
                        found[file] = (status := file.stat()).st_mtime_ns, status.st_size
            return found

        self._running.append(None)
        before = states() if len(self._running) > 1 else {}
        try:
            yield
        finally:
            self._running.pop()
        for file, (changed, size) in states().items() if before else ():
            was = before.get(file, (changed, 0))
            self._rewrites[file] += changed != was[0] and 0 < size <= was[1]
            if self._rewrites[file] >= _REWRITES and not self._has_warned:
                self._has_warned = True
                message = (
                    f"replications that run at the same time all write {file}, and may read each "
                    "other's results: name its folder as in ./case, so that each gets a copy"
                )
                warnings.warn(message, SimoptWarning, stacklevel=1)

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
