"""External programs as simulators."""

import json
import os
import re
import shlex
import shutil
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simopt._core.errors import ReplicationFailed
from simopt._execution.children import Children, ending, overran
from simopt._simulators.command.output import read_result, tail

_PLACEHOLDER = re.compile(r"\{\{(.*?)\}\}|\{([^\W\d][\w.-]*)(?::([\d.+]*[defgEG]))?\}")
_SHELL_WORDS = {"|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1"}
_ERROR_CHARACTERS = 500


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
            words = _split(command) if isinstance(command, str) else list(map(str, command))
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
            (os.path.abspath(w), False) if _is_local(w) else (w, True) for w in words[1:]
        ]

    def __call__(self, x: Any = None, /, *, seed: int, **params: Any) -> Any:
        """Run one replication."""
        return Launcher(self, None if x is not None else tuple(params), None)(
            x, seed=seed, **params
        )

    def __repr__(self) -> str:
        return f"Command({self._text!r})"


class Launcher:
    """A command, checked against one run's parameters."""

    def __init__(
        self, command: Command, names: tuple[str, ...] | None, timeout: float | None
    ) -> None:
        self._command, self._timeout, self.children = command, timeout, Children()
        known = [*(names or ["x"]), "seed", "scratch", "here"]
        if len(set(known)) < len(known):
            raise ValueError("a command's parameters can't be called seed, scratch or here")
        for text, is_template in command._arguments:
            for match in _PLACEHOLDER.finditer(text if is_template else ""):
                if match[2] and match[2] not in known:
                    raise ValueError(
                        f"the command has {match[0]}, but the names are {', '.join(known)}; "
                        f"for the text itself, write {{{match[0]}}}"
                    )

    def __call__(self, vector: Any = None, /, *, seed: int, **params: Any) -> Any:
        given = (params if vector is None else {"x": list(vector)}) | {"seed": seed}
        with tempfile.TemporaryDirectory(prefix="simopt-", ignore_cleanup_errors=True) as folder:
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
            ):
                fault = self._run(
                    self._filled(values), cwd=scratch, stdin=stdin, stdout=stdout, stderr=stderr
                )
            try:
                if fault is None:
                    return read_result(tail(output))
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

    def _filled(self, values: dict[str, Any]) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            if match[2] is None:
                return f"{{{match[1]}}}"
            value = values[match[2]]
            return " ".join(
                format(v, match[3] or "") for v in (value if isinstance(value, list) else [value])
            )

        arguments = [self._command._program]
        for text, is_template in self._command._arguments:
            filled = _PLACEHOLDER.sub(fill, text) if is_template else text
            arguments += filled.split() if text == "{x}" else [filled]
        return arguments


def _split(text: str) -> list[str]:
    posix = os.name != "nt"
    words = shlex.split(text, posix=posix)
    for word in _SHELL_WORDS.intersection(re.sub(r"'[^']*'|\"[^\"]*\"", "", text).split()):
        raise ValueError(f"there is no shell to act on {word}; put that in a script")
    return words if posix else [word.strip('"') for word in words]


def _is_local(word: str) -> bool:
    return os.path.isfile(word) or (os.sep in word and os.path.isdir(word))
