"""The versions of the suite. Each is a list of tracks, and is frozen once it has been released."""

from dataclasses import replace

from ssmpsp_gym.benchmark.suite.tracks.both import BOTH
from ssmpsp_gym.benchmark.suite.tracks.conditions import HOSTILE_ORDERS, NOMINAL, WRONG_MODEL
from ssmpsp_gym.benchmark.suite.tracks.decoys import DECOYS_1, DECOYS_2, DECOYS_3
from ssmpsp_gym.benchmark.suite.tracks.definition import TrackDefinition
from ssmpsp_gym.benchmark.suite.tracks.search import SEARCH_1, SEARCH_2
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN
from ssmpsp_gym.errors import InputError

VERSIONS: dict[int, list[TrackDefinition]] = {
    1: [NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH_1, DECOYS_1, UNSEEN],
    2: [NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH_2, DECOYS_2, UNSEEN],
    3: [NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH_2, BOTH, DECOYS_3, UNSEEN],
}
LATEST = max(VERSIONS)


def tracks_of(version: int, validation: bool = False) -> dict[str, TrackDefinition]:
    """Return a version's tracks by name."""
    if isinstance(version, bool) or version not in VERSIONS:
        raise InputError(f"this release has the suite's versions 1 to {LATEST}, and not {version!r}")
    return {track.name: replace(track, is_validation=validation) for track in VERSIONS[version]}


def worst_case_tracks(version: int) -> list[str]:
    """Return the tracks whose lowest case is the worst case. Version 1 has none, as its search is too weak for that."""
    return [] if version == 1 else [name for name, track in tracks_of(version).items() if track.in_worst_case]
