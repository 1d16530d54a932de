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

from simopt._compare.pair import Pair, Settings
from simopt._core.files import write_atomically

FORMAT, VERSION = "simopt-comparison", 1
OUTPUTS = ("results.csv", "report.html")
_PACKAGES = ("simopt-xp", "numpy", "scipy", "numba", "simpy")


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
            if manifest["format_version"] <= VERSION:
                names = [list(map(str, manifest[kind])) for kind in ("scenarios", "solvers")]
                return Settings(**manifest["settings"]), names[0], names[1]
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(
                f"{self._manifest} is not a comparison's manifest ({error!r})"
            ) from None
        raise ValueError(f"{self.path} has format {manifest['format_version']}: upgrade simopt")

    def join(
        self, settings: Settings, scenarios: list[str], solvers: list[str]
    ) -> tuple[list[str], list[str]]:
        """The names already here, and then the new ones. The settings must be the same."""
        if not self._manifest.exists():
            for name in OUTPUTS:
                if (self.path / name).exists():
                    raise ValueError(f"{self.path} has a {name} of its own: choose another folder")
            return scenarios, solvers
        saved, old_scenarios, old_solvers = self.read_manifest()
        for name, value in vars(saved).items():
            if getattr(settings, name) != value:
                raise ValueError(
                    f"{self.path} was made with {name}={value}, not {getattr(settings, name)}: "
                    "use that, or another folder"
                )
        return list(dict.fromkeys(old_scenarios + scenarios)), list(
            dict.fromkeys(old_solvers + solvers)
        )

    def write_manifest(self, settings: Settings, scenarios: list[str], solvers: list[str]) -> None:
        (self.path / "pairs").mkdir(parents=True, exist_ok=True)
        manifest = {"format": FORMAT, "format_version": VERSION, "settings": vars(settings)}
        manifest |= {"scenarios": scenarios, "solvers": solvers, "versions": _versions()}
        write_atomically(self._manifest, json.dumps(manifest, indent=2) + "\n")

    @contextmanager
    def locked(self, *pair: str) -> Iterator[None]:
        """Keep other processes from one pair, or without one from the manifest and the report."""
        from filelock import FileLock

        (self.path / ".locks").mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / ".locks" / (self._file(*pair).stem if pair else "manifest")):
            yield

    def save(self, pair: Pair) -> None:
        stored = {**dataclasses.asdict(pair), "versions": _versions()}
        write_atomically(
            self._file(pair.scenario, pair.solver), json.dumps(stored, allow_nan=False)
        )

    def load(self, scenario: str, solver: str, runs: int) -> Pair:
        file = self._file(scenario, solver)
        if not file.exists():
            return Pair(scenario, solver, "missing")
        try:
            stored: dict[str, Any] = json.loads(file.read_bytes())
            pair = Pair(**{field.name: stored[field.name] for field in dataclasses.fields(Pair)})
            shapes = {np.array(table, dtype=float).shape for table in (pair.scores, pair.feasible)}
            if pair.status == "ok" and shapes != {(runs, len(pair.shares))}:
                raise ValueError("its scores are incomplete")
        except (ValueError, KeyError, TypeError) as error:
            return Pair(scenario, solver, "missing", f"pairs/{file.name} is damaged ({error!r})")
        return pair

    def _file(self, scenario: str, solver: str) -> Path:
        """Named by a hash, since a label may hold anything."""
        digest = hashlib.sha256(json.dumps([scenario, solver]).encode()).hexdigest()
        return self.path / "pairs" / f"{digest[:20]}.json"


@functools.cache
def _versions() -> dict[str, str]:
    found = {
        name: d.version for name in _PACKAGES for d in importlib.metadata.distributions(name=name)
    }
    return {"python": platform.python_version(), **found}
