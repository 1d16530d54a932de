"""Reading LIBSVM (svmlight) files."""

import bz2
import gzip
import io
import lzma
import math
import os
import zlib
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simopt._toolkit import encoding_of, tidied

MAX_INDEX = 10**7
MAX_NONZEROS = 5 * 10**8
MAX_LINE = 2**26

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class _Rows(NamedTuple):
    labels: Any
    starts: Any
    indices: Any
    values: Any


def read_libsvm(*files: str | os.PathLike[str]) -> list[tuple[Any, Any]]:
    """A SciPy CSR matrix and a vector of labels for each file, such as a training and a test set.

    All get the same width, and the same base: indices count from 1 unless some file has a 0. Files
    may be compressed by gzip, bzip2 or xz. A line that can't be read raises a ValueError naming it.
    """
    from scipy.sparse import csr_array

    read = [_read(file) for file in files]
    base = min((rows.indices.min(initial=1) for rows in read), default=1)
    width = max((rows.indices.max(initial=1) for rows in read), default=1) + 1 - base
    sets = []
    for labels, starts, indices, values in read:
        features = csr_array((values, indices - base, starts), shape=(len(labels), width))
        features.sort_indices()
        sets.append((features, labels))
    return sets


def _read(file: str | os.PathLike[str]) -> _Rows:
    labels, starts, indices, values = array("d"), array("q", [0]), array("i"), array("d")
    for number, line in _lines(file):
        fields = tidied(line).partition("#")[0].split()
        if not fields:
            continue
        try:
            labels.append(_number(fields[0], "label"))
            entries = _entries(fields[1:])
            if len(values) + len(entries) > MAX_NONZEROS:
                raise ValueError(f"the file has more than {MAX_NONZEROS:,} entries")
        except ValueError as error:
            raise ValueError(f"{file}, line {number}: {error}") from None
        indices.extend(entries)
        values.extend(entries.values())
        starts.append(len(values))
    if not labels:
        raise ValueError(f"{file} has no data")
    return _Rows(*map(np.array, (labels, starts, indices, values)))


def _lines(file: str | os.PathLike[str]) -> Iterator[tuple[int, str]]:
    number = 0
    with open(file, "rb") as raw:
        head = raw.peek(8)
        unpack = next((how for mark, how in _PACKINGS.items() if head.startswith(mark)), None)
        try:
            stream = raw if unpack is None else unpack(raw)
            with io.TextIOWrapper(stream, encoding_of(stream.peek(4096)), errors="replace") as text:
                while line := text.readline(MAX_LINE):
                    number += 1
                    if len(line) == MAX_LINE:
                        raise ValueError(
                            f"{file}, line {number}: over {MAX_LINE:,} characters long"
                        )
                    yield number, line
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"{file} is damaged or cut short after line {number}: {error}"
            ) from None


def _entries(fields: list[str]) -> dict[int, float]:
    entries: dict[int, float] = {}
    for field in fields:
        key, colon, value = field.partition(":")
        if key == "qid":
            continue
        if not colon or not key.isdecimal():
            raise ValueError(f"expected INDEX:VALUE, as in 3:0.5, but found {field[:40]!r}")
        index = int(key) if len(key) < 20 else math.inf
        if index > MAX_INDEX:
            raise ValueError(f"index {key[:40]} is above the limit of {MAX_INDEX:,}")
        if index in entries:
            raise ValueError(f"index {key} appears twice")
        entries[int(index)] = _number(value, "value")
    return entries


def _number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        hint = " (decimals take a point, and a row has one label)" if "," in text else ""
        raise ValueError(f"the {what} {text[:40]!r} is not a finite number{hint}")
    return value
