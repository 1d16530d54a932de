"""A compiled model, and keeping it on disk for later processes."""

import functools
import hashlib
import io
import json
import os
import sys
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from simopt._core.arrays import HostArray

_MOST_KEPT_BYTES = 2**28


@dataclass(frozen=True)
class Built:
    """`code` is machine code or CUDA C. `halts` has a message for each number in that register,
    and `errors` a class's name and a message for the word of an exception, or else for its tag.
    `assembly` is what the machine code was made from, compressed: it suits any processor.
    `names` are the outputs that are numbers, and `depths` has the most axes of each possible array.
    It `has_events` if it runs SimPy's loop. `branches` are the addresses at which it records the
    rows that take each branch. The last two are not stored: the ids of the objects
    that compiling read, and whether the model has any way to a result.
    """

    code: bytes
    image: HostArray
    names: tuple[str, ...]
    depths: dict[str, int]
    halts: dict[int, str]
    errors: dict[int, tuple[str, str]]
    has_events: bool
    assembly: bytes = b""
    branches: range = range(0)
    read_ids: frozenset[int] = frozenset()
    may_return: bool = True


def cache_file(*identity: str) -> Path | None:
    """Its name also depends on our own source, and on Python's and NumPy's versions."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(os.path.join("~", ".cache"))
    folder = os.environ.get("SIMOPT_CACHE", os.path.join(home, "simopt"))
    text = json.dumps([*identity, _our_digest(), sys.version, np.__version__])
    return Path(folder, f"{hashlib.sha256(text.encode()).hexdigest()}.kernel") if folder else None


@functools.cache
def _our_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for folder in ("_compiler", "_streams", "_simulators/kernel"):
        for file in sorted(chain(*map((package / folder).rglob, ("*.py", "*.cu")))):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def read_parts(file: Path | None) -> dict[str, bytes] | None:
    """None for a file that is missing or damaged, or that another user could have written."""
    if file is None:
        return None
    try:
        if hasattr(os, "getuid") and (
            file.stat().st_uid != os.getuid() or file.stat().st_mode & 0o22
        ):
            return None
        with zipfile.ZipFile(file) as archive:  # which checks each part's sum
            parts = {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # damage shows in many ways
        return None
    with suppress(OSError):
        file.touch()
    return parts if parts.pop("name", b"") == file.name.encode() else None


def write_parts(file: Path | None, parts: dict[str, bytes]) -> None:
    """All at once or not at all. Those that were used longest ago make room."""
    if file is None:
        return
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, contents in (parts | {"name": file.name.encode()}).items():
            archive.writestr(name, contents)
    with suppress(OSError):  # a cache that can't be written is only slower
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            (partial := Path(folder, file.name)).touch(0o600)
            partial.write_bytes(packed.getvalue())
            partial.replace(file)
        size = 0
        for each in sorted(file.parent.glob("*.kernel"), key=os.path.getmtime, reverse=True):
            if (size := size + each.stat().st_size) > _MOST_KEPT_BYTES:
                each.unlink()


def packed(built: Built) -> dict[str, bytes]:
    halts, errors = list(built.halts.items()), list(built.errors.items())
    branches = built.branches.start, built.branches.stop
    tables = json.dumps([built.names, built.depths, halts, errors, built.has_events, branches])
    parts = {"code": built.code, "assembly": built.assembly, "image": built.image.tobytes()}
    return parts | {"tables": tables.encode()}


def unpacked(parts: dict[str, bytes]) -> Built:
    names, depths, halts, errors, has_events, branches = json.loads(parts["tables"])
    image = np.frombuffer(parts["image"], np.int64)
    errors = {word: tuple(texts) for word, texts in errors}
    tables = tuple(names), depths, dict(halts), errors
    return Built(parts["code"], image, *tables, has_events, parts["assembly"], range(*branches))
