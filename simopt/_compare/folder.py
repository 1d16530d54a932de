"""A comparison's folder: a manifest, and a JSON file for each pair (see docs/formats.md)."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from simopt._compare.pair import CHECKPOINTS, Key, Pair, Settings
from simopt._core.files import write_atomically

FORMAT = "simopt-comparison"
_VERSION = 2
_MAY_BE_ABSENT = ("rung", "nfev_by_run", "warned", "reads")
OUTPUTS = ("results.csv", "report.html")
_PACKAGES = ["simopt-xp", "numpy", "scipy", "numba", "simpy"]
_PACKAGES += ["cma", "coco-experiment", "nevergrad", "optuna", "pybads"]


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self._manifest = path, path / "manifest.json"

    def read_manifest(self) -> tuple[Settings, list[str], list[str]]:
        """The settings, and the names of the scenarios and of the solvers."""
        if not self._manifest.is_file():
            raise ValueError(f"{self.path} holds no comparison: it has no manifest.json")
        try:
            manifest = json.loads(self._manifest.read_bytes())
            if manifest["format"] != FORMAT:
                raise KeyError("format")
            if manifest["format_version"] <= _VERSION:
                names = [list(map(str, manifest[kind])) for kind in ("scenarios", "solvers")]
                return Settings(**manifest["settings"]), names[0], names[1]
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(
                f"{self._manifest} is not a comparison's manifest ({error!r})"
            ) from None
        raise ValueError(f"{self.path} has format {manifest['format_version']}: upgrade simopt")

    def join(
        self, settings: Settings, scenarios: list[str], solvers: list[str]
    ) -> tuple[Settings, list[str], list[str]]:
        """What is here, with the new names and rungs. The other settings must be the same."""
        if not self._manifest.exists():
            for name in OUTPUTS:
                if (self.path / name).exists():
                    raise ValueError(f"{self.path} has a {name} of its own: choose another folder")
            return settings, scenarios, solvers
        saved, old_scenarios, old_solvers = self.read_manifest()
        if isinstance(saved.budget, list) and isinstance(settings.budget, list):
            ladder = sorted({*saved.budget, *settings.budget})
            saved, settings = (dataclasses.replace(s, budget=ladder) for s in (saved, settings))
        for name, value in vars(saved).items():
            if getattr(settings, name) != value:
                raise ValueError(
                    f"{self.path} was made with {name}={value}, not {getattr(settings, name)}: "
                    "use that, or another folder"
                )
        scenarios = list(dict.fromkeys(old_scenarios + scenarios))
        return settings, scenarios, list(dict.fromkeys(old_solvers + solvers))

    def write_manifest(self, settings: Settings, scenarios: list[str], solvers: list[str]) -> None:
        (self.path / "pairs").mkdir(parents=True, exist_ok=True)
        stored, version = dataclasses.asdict(settings), _VERSION
        if settings.checkpoints == CHECKPOINTS and not isinstance(settings.budget, list):
            del stored["checkpoints"]  # so that earlier releases can still open it
            version = 1
        manifest = {"format": FORMAT, "format_version": version, "settings": stored}
        manifest |= {"scenarios": scenarios, "solvers": solvers, "versions": _versions()}
        write_atomically(self._manifest, json.dumps(manifest, indent=2) + "\n")

    @contextmanager
    def locked(self, pair: Key | None = None) -> Iterator[None]:
        """Keep other processes from one pair, or without one from the manifest and the report."""
        from filelock import FileLock

        (self.path / ".locks").mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / ".locks" / (self._file(pair).stem if pair else "manifest")):
            yield

    def save(self, pair: Pair) -> None:
        stored = {**dataclasses.asdict(pair), "versions": _versions()}
        write_atomically(self._file(pair.key), json.dumps(stored, allow_nan=False))

    def load(self, key: Key, runs: int) -> Pair:
        file = self._file(key)
        if not file.exists():
            return key.without_results("missing")
        try:
            stored: dict[str, Any] = json.loads(file.read_bytes())
            names = [field.name for field in dataclasses.fields(Pair)]
            pair = Pair(**{n: stored[n] for n in names if n in stored or n not in _MAY_BE_ABSENT})
            shapes = {np.array(table, dtype=float).shape for table in (pair.scores, pair.feasible)}
            if pair.status == "ok" and shapes != {(runs, len(pair.shares))}:
                raise ValueError("its scores are incomplete")
        except (ValueError, KeyError, TypeError) as error:
            return key.without_results("missing", f"pairs/{file.name} is damaged ({error!r})")
        return pair

    def _file(self, key: Key) -> Path:
        """Named by a hash, since a label may hold anything."""
        digest = hashlib.sha256(
            json.dumps(key[:2] if key.rung is None else key).encode()
        ).hexdigest()
        return self.path / "pairs" / f"{digest[:20]}.json"


@functools.cache
def _versions() -> dict[str, str]:
    found = {
        name: d.version for name in _PACKAGES for d in importlib.metadata.distributions(name=name)
    }
    return {"python": platform.python_version(), **found}
