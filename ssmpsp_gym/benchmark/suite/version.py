"""The one version of the suite that this release plays."""

from dataclasses import replace

from ssmpsp_gym.benchmark.suite.tracks.both import BOTH
from ssmpsp_gym.benchmark.suite.tracks.conditions import HOSTILE_ORDERS, NOMINAL, WRONG_MODEL
from ssmpsp_gym.benchmark.suite.tracks.decoys import DECOYS
from ssmpsp_gym.benchmark.suite.tracks.definition import TrackDefinition
from ssmpsp_gym.benchmark.suite.tracks.search import SEARCH
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN
from ssmpsp_gym.errors import InputError, check_whole

VERSION = 4
TRACKS: dict[str, TrackDefinition] = {
    track.name: track for track in (NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH, BOTH, DECOYS, UNSEEN)
}
_LAST_RELEASE_THAT_PLAYS = dict.fromkeys((1, 2, 3), "release 0.3.0")


def tracks_to_play(version: int | None, validation: bool) -> dict[str, TrackDefinition]:
    """Return the tracks by name. A `version` makes sure that a program never gets another version's figures."""
    if version is not None and check_whole("version", version, 1) != VERSION:
        release = _LAST_RELEASE_THAT_PLAYS.get(version, "a later release")
        raise InputError(f"this release plays only version {VERSION} of the suite; version {version} needs {release}")
    return {name: replace(track, is_validation=validation) for name, track in TRACKS.items()}
