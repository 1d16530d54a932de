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
    """A compiled model, with the tables that the host needs to run it.

    Attributes:
        code: Machine code or CUDA C.
        assembly: What the machine code was made from, compressed. It suits any processor.
        names: The outputs that are numbers.
        depths: The most axes of each output that may be an array.
        halts, places: The text for each number in those registers.
        errors: A class's name and a message, for the word of an exception or else for its tag.
        branches: The addresses at which it records the rows that take each branch.
        has_events: Whether it runs SimPy's loop.
        files: The state of each file that went into its constants.
        read_ids: Those of the objects that compiling read. They are not stored.
        may_return: Whether the model has any way to a result. This is not stored either.
        is_reusable: Whether a snapshot shows all else that went into its constants. Nor is this.
    """

    code: bytes
    assembly: bytes
    image: HostArray
    names: tuple[str, ...]
    depths: dict[str, int]
    halts: dict[int, str]
    places: dict[int, str]
    errors: dict[int, tuple[str, str]]
    branches: range
    has_events: bool
    files: dict[str, str]
    read_ids: frozenset[int] = frozenset()
    may_return: bool = True
    is_reusable: bool = True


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
    numbered = [list(table.items()) for table in (built.halts, built.places, built.errors)]
    branches = built.branches.start, built.branches.stop
    others = branches, built.has_events, built.files
    tables = json.dumps([built.names, built.depths, *numbered, *others])
    parts = {"code": built.code, "assembly": built.assembly, "image": built.image.tobytes()}
    return parts | {"tables": tables.encode()}


def unpacked(parts: dict[str, bytes]) -> Built:
    names, depths, halts, places, errors, branches, has_events, files = json.loads(parts["tables"])
    return Built(
        code=parts["code"],
        assembly=parts["assembly"],
        image=np.frombuffer(parts["image"], np.int64),
        names=tuple(names),
        depths=depths,
        halts=dict(halts),
        places=dict(places),
        errors={word: tuple(texts) for word, texts in errors},
        branches=range(*branches),
        has_events=has_events,
        files=files,
    )
