"""External programs as simulators."""

import json
import os
import re
import shlex
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from simopt._core.errors import ReplicationFailed
from simopt._execution.children import Children, ending, overran
from simopt._simulators.command.output import read_result, tail
from simopt._simulators.command.private_files import PrivateFiles, is_code, path_in
from simopt._space.kinds import label_of

_PLACEHOLDER = re.compile(r"\{\{(.*?)\}\}|\{([^\W\d][\w.-]*)(?::([\d.+]*[defgEG]))?\}")
_SHELL_WORDS = {"|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1"}
_ERROR_CHARACTERS = 500


class _Argument(NamedTuple):
    text: str
    is_template: bool = True
    is_explicit: bool = True  # any path in it is as the user wrote it


class Command:
    """A simulator that runs a program, with no shell, in a fresh scratch folder each time.

    ``{name}`` in an argument stands for a parameter, ``{seed}`` for the replication's seed,
    ``{scratch}`` for its folder and ``{here}`` for the current one. The parameters and the seed
    also arrive as one JSON object on standard input. The last thing that the program prints must be
    a number, or a JSON object of named outputs.

    Args:
        command: Its arguments, or one string to be split as a shell would.

    >>> import sys, simopt
    >>> square = simopt.Command([sys.executable, "-c", "print({a} ** 2 + {seed} % 2)"])
    >>> 9 <= simopt.evaluate(square, {"a": 3}, n=5, seed=0).mean <= 10
    True
    """

    def __init__(self, command: str | Sequence[str | os.PathLike[str]]) -> None:
        try:
            words = split(command, os.name) if isinstance(command, str) else list(map(str, command))
        except ValueError as error:
            raise ValueError(f"can't read the command: {str(error).lower()}") from None
        if not words:
            raise ValueError("the command is empty")
        self._text, self._here = shlex.join(words), str(Path.cwd())
        program = shutil.which(os.path.expanduser(words[0].replace("{here}", self._here)))
        if program is None:
            beside = Path(words[0]).is_file()
            fault = "needs ./ before it, or chmod +x" if beside else "was not found"
            raise ValueError(f"the program {words[0]} {fault}")
        # The program starts elsewhere, so files named from here get their full paths.
        self._program = os.path.abspath(program)
        self._arguments = [
            _Argument(os.path.abspath(w), False, os.path.isabs(w)) if _is_local(w) else _Argument(w)
            for w in words[1:]
        ]

    def __call__(self, x: Any = None, /, *, seed: int, **params: Any) -> Any:
        """Run one replication."""
        launcher = Launcher(self, (["x"] if x is not None else []) + list(params), None)
        with closing(launcher.children):
            return launcher(x, seed=seed, **params)

    def _files_read(self) -> Iterator[tuple[str, Path]]:
        """The program and the files that it is given, with a label for each, for a journal."""
        yield "the program", Path(self._program)
        for text, _, is_explicit in self._arguments:
            path = (path_in(text.replace("{here}", self._here)) or ("", None))[1]
            if path is not None and (os.path.isfile(path) or not is_explicit):
                is_script = path.is_file() and is_code(path)
                yield f"the {'program' if is_script else 'file'} {path.name}", path

    def __repr__(self) -> str:
        return f"Command({self._text!r})"


class Launcher:
    """A command, checked against one run's parameters."""

    def __init__(
        self, command: Command, names: list[str], timeout: float | None, takes_list: bool = False
    ) -> None:
        """Unless the call `takes_list` as the result, one that is printed last is a failure."""
        self._takes_list = takes_list
        self._command, self._timeout, self.children = command, timeout, Children()
        self._files = PrivateFiles()
        known = [*names, "seed", "scratch", "here"]
        if len(set(known)) < len(known):
            raise ValueError("a command's parameters can't be called seed, scratch or here")
        for text, is_template, _ in command._arguments:
            for match in _PLACEHOLDER.finditer(text if is_template else ""):
                if match[2] and match[2] not in known:
                    raise ValueError(
                        f"the command has {match[0]}, but the names are {', '.join(known)}; "
                        f"for the text itself, write {{{match[0]}}}"
                    )

    def __call__(self, vector: Any = None, /, *, seed: int, **params: Any) -> Any:
        given = _plain(({} if vector is None else {"x": vector}) | params | {"seed": seed})
        with self.children.folder() as folder:
            scratch, source, output, errors = (
                Path(folder, n) for n in ("scratch", "in", "out", "err")
            )
            scratch.mkdir()
            source.write_text(json.dumps(given) + "\n")
            values = given | {"scratch": str(scratch), "here": self._command._here}
            # Files, not pipes: a program can't block on them, nor a child of it hold them open.
            with (
                source.open("rb") as stdin,
                output.open("wb") as stdout,
                errors.open("wb") as stderr,
                self._files.within(folder, self._filled(values)) as arguments,
            ):
                fault = self._run(
                    [self._command._program, *arguments],
                    cwd=scratch,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                )
            try:
                if fault is None:
                    return read_result(tail(output), self._takes_list)
            except ValueError as error:
                fault = str(error)
            last = tail(errors).strip()[-_ERROR_CHARACTERS:]
            raise ReplicationFailed(f"{fault} (its standard error ends: {last})" if last else fault)

    def _run(self, arguments: list[str], **options: Any) -> str | None:
        try:
            process = self.children.start(arguments, **options)
        except OSError as error:
            return f"could not start ({error})"
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.children.end(process)

        # A timer, since waiting with a timeout polls, and would add milliseconds to each run.
        timer = threading.Timer(self._timeout, expire) if self._timeout else None
        try:
            if timer:
                timer.start()
            status = process.wait()
        finally:
            if timer:
                timer.cancel()
            self.children.end(process)
        if self._timeout and expired.is_set() and status:
            return overran(self._timeout)
        return ending(status) if status else None

    def _filled(self, values: dict[str, Any]) -> list[tuple[str, bool]]:
        """Each argument, with its `is_explicit`."""

        def fill(match: re.Match[str]) -> str:
            if match[2] is None:
                return f"{{{match[1]}}}"
            return " ".join(_words(values[match[2]], match[3]))

        arguments: list[tuple[str, bool]] = []
        for text, is_template, is_explicit in self._command._arguments:
            alone = _PLACEHOLDER.fullmatch(text) if is_template else None
            # With a format, the vector x has always been one argument.
            if alone and alone[2] and not (alone[2] == "x" and alone[3]):
                words = _words(values[alone[2]], alone[3])
            else:
                words = [_PLACEHOLDER.sub(fill, text) if is_template else text]
            arguments += [(word, is_explicit) for word in words]
        return arguments


def _plain(value: Any) -> Any:
    """In JSON's own types."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, float) else label_of(value)


def _words(value: Any, form: str | None) -> list[str]:
    """One for each entry of an array, row by row."""
    if isinstance(value, list):
        return [word for item in value for word in _words(item, form)]
    if isinstance(value, int | float):
        return [format(value, form or "")]
    return [json.dumps(value) if isinstance(value, dict) else str(value)]


def split(text: str, system: str) -> list[str]:
    """On Windows a backslash is part of a path, and only double quotes hold words together."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if system == "nt":
        lexer.escape, lexer.quotes = "", '"'
    words = list(lexer)
    for word in _SHELL_WORDS.intersection(re.sub(r"'[^']*'|\"[^\"]*\"", "", text).split()):
        raise ValueError(f"there is no shell to act on {word}; put that in a script")
    return words


def _is_local(word: str) -> bool:
    return os.path.isfile(word) or (os.sep in word and os.path.isdir(word))
