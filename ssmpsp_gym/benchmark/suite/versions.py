"""The versions of the suite. Each is a list of tracks, and is frozen once it has been released."""

from ssmpsp_gym.benchmark.suite.tracks.conditions import HOSTILE_ORDERS, NOMINAL, WRONG_MODEL
from ssmpsp_gym.benchmark.suite.tracks.decoys import DECOYS_1, DECOYS_2
from ssmpsp_gym.benchmark.suite.tracks.definition import TrackDefinition
from ssmpsp_gym.benchmark.suite.tracks.search import SEARCH_1, SEARCH_2
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN

VERSIONS: dict[int, list[TrackDefinition]] = {
    1: [NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH_1, DECOYS_1, UNSEEN],
    2: [NOMINAL, WRONG_MODEL, HOSTILE_ORDERS, SEARCH_2, DECOYS_2, UNSEEN],
}
LATEST = max(VERSIONS)


def tracks_of(version: int) -> dict[str, TrackDefinition]:
    """Return a version's tracks by name. A scorecard of a later release is shown as one of the latest version here."""
    return {track.name: track for track in VERSIONS.get(version, VERSIONS[LATEST])}


def worst_case_tracks(version: int) -> list[str]:
    """Return the tracks whose lowest case is the worst case. Version 1 has none, as its search is too weak for that."""
    return [] if version == 1 else [name for name, track in tracks_of(version).items() if track.in_worst_case]
