"""Keeps each finished track in the output folder, so that an interrupted suite can go on where it stopped."""

import hashlib
import warnings
from pathlib import Path

import numpy as np

from ssmpsp_gym.benchmark.policies.importing import is_reference, module_of
from ssmpsp_gym.benchmark.policies.loading import unshielded
from ssmpsp_gym.benchmark.suite.tracks.definition import Request
from ssmpsp_gym.benchmark.suite.version import VERSION
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import OVERWRITE_IT, check_free_folder, is_empty_folder, write_json
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.forecast import population
from ssmpsp_gym.model.seeds import FIRST_FINGERPRINT_SEED
from ssmpsp_gym.storage.scorecard import UNFINISHED, Cases, UnfinishedFile, read_unfinished
from ssmpsp_gym.version import __version__

FILE = "unfinished.json"
_FINGERPRINT_SEEDS = range(FIRST_FINGERPRINT_SEED, FIRST_FINGERPRINT_SEED + 24)


def _settings(request: Request, validation: bool, deterministic: bool) -> dict[str, str | bool | int]:
    """Return all that a track's scores depend on, apart from the policy. An error names the key that differs."""
    scenario = request.scenario
    numbers = (scenario.probabilities, scenario.demand_factors, scenario.security, scenario.uses, scenario.capacity)
    content = b"".join(np.asarray(each, np.float32).tobytes() for each in (*numbers, population(scenario.risk)))
    return {
        "release of ssmpsp-gym": __version__,
        "version of the suite": VERSION,
        "scenario": hashlib.sha256(content).hexdigest(),
        "value of quick": request.quick,
        "value of validation": validation,
        "value of skip_empty": request.skip_empty,
        "value of deterministic": bool(deterministic),
    }


def _fingerprint(request: Request, name: str) -> str:
    """Return a digest of a policy's file and its choices in some varied episodes, or "" if it does not repeat them."""
    factory, scenario, source = request.factories[name], request.scenario, unshielded(request.sources[name])
    risks = Conditions.of("training", scenario).first_episodes(_FINGERPRINT_SEEDS)
    first, second = (play(factory.fresh(), scenario, risks, request.skip_empty).classes.tobytes() for _ in range(2))
    file = getattr(module_of(str(source)), "__file__", None) if is_reference(source) else None
    return hashlib.sha256(first + (Path(file).read_bytes() if file else b"")).hexdigest() if first == second else ""


def check_output(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds anything but an unfinished suite."""
    check_free_folder(folder, overwrite or is_empty_folder(folder, but_for=FILE))


class Unfinished:
    """The finished tracks. Those of other settings, or of a policy that has changed since, are never used."""

    def __init__(self, folder: Path, overwrite: bool, request: Request, validation: bool, deterministic: bool) -> None:
        fingerprints = {name: _fingerprint(request, name) for name in request.factories}
        self._file = folder / FILE
        self._work = UnfinishedFile(_settings(request, validation, deterministic), fingerprints)
        if self._file.exists():
            try:
                self._take_over(read_unfinished(self._file))
            except InputError as error:
                if not overwrite:
                    raise InputError(f"{error}; choose another folder, or {OVERWRITE_IT}") from None

    def _take_over(self, earlier: UnfinishedFile) -> None:
        """Keep the tracks that still hold, and then raise an error if any do not."""
        found = f"{self._file.parent} holds an unfinished suite"
        for key, value in self._work.settings.items():
            if earlier.settings.get(key) != value:
                raise InputError(f"{found} with another {key}")
        now = self._work.fingerprints
        changed = [name for name in earlier.tracks if not now.get(name) or now[name] != earlier.fingerprints.get(name)]
        self._work.tracks = {name: tracks for name, tracks in earlier.tracks.items() if name not in changed}
        if changed:
            faults = {None: "is not given now", "": "acts at random without a seed, so it may have changed since"}
            fault = faults.get(now.get(changed[0]), "has changed since")
            raise InputError(f"{found} whose policy {changed[0]} {fault}")

    def finished(self) -> dict[tuple[str, str], Cases | str]:
        """Return the outcome of each policy and track that needs no more playing."""
        return {(name, track): each for name, tracks in self._work.tracks.items() for track, each in tracks.items()}

    def keep(self, policy: str, track: str, outcome: Cases | str) -> None:
        """Save one more track. A full disk must not stop the suite."""
        self._work.tracks.setdefault(policy, {})[track] = outcome
        try:
            write_json(self._file, {"version": UNFINISHED.version} | to_plain(self._work))
        except OSError as error:
            warnings.warn(f"cannot keep the finished tracks in {self._file}: {error.strerror}", stacklevel=1)
