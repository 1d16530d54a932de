"""The state of the files and environment variables that a compiled model was made from."""

import hashlib
import os
from pathlib import Path

# A key is one of these, followed by a path or a name.
CONTENTS, PRESENCE, VARIABLE = "contents of ", "presence of ", "variable "


def are_unchanged(files: dict[str, str]) -> bool:
    return all(state_of(key) == state for key, state in files.items())


def rewritten(files: dict[str, str]) -> list[str]:
    """The paths of those that were read, and now have other contents."""
    read = (key for key in files if key.startswith(CONTENTS))
    return [key.removeprefix(CONTENTS) for key in read if state_of(key) != files[key]]


def state_of(key: str) -> str:
    if key.startswith(VARIABLE):
        value = os.environ.get(key.removeprefix(VARIABLE))
        return hashlib.sha256(ascii(value).encode()).hexdigest()
    try:
        if key.startswith(PRESENCE):
            path = Path(key.removeprefix(PRESENCE))
            return f"{path.resolve()} {path.is_dir()}" if path.exists() else ""
        path = Path(key.removeprefix(CONTENTS))
        if not path.is_file():
            return hashlib.sha256(ascii(os.listdir(path)).encode()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
