"""`run_suite`, which plays policies through the suite, and the `Scorecard` that it returns."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling
from ssmpsp_gym.baselines.solvers.imitation_ceiling import imitation_ceiling
from ssmpsp_gym.benchmark.cells import workers_if_asked
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import policy_name
from ssmpsp_gym.benchmark.policies.naming import Policies, named
from ssmpsp_gym.benchmark.suite import report, stored
from ssmpsp_gym.benchmark.suite.playing import play_suite
from ssmpsp_gym.benchmark.suite.scorecard import RECORD, SuiteScores, Track, read_fields
from ssmpsp_gym.benchmark.suite.tracks.conditions import DEMAND_FACTORS
from ssmpsp_gym.benchmark.suite.tracks.definition import Request
from ssmpsp_gym.benchmark.suite.versions import LATEST, VERSIONS, tracks_of, worst_case_tracks
from ssmpsp_gym.display.formats import as_html, as_latex, as_markdown, as_text
from ssmpsp_gym.display.progress import Progress
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import PathLike, staged_folder, write_atomically, write_json
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.version import library_versions

if TYPE_CHECKING:
    import pandas as pd

_BRIEF_WIDTH = 100


class Scorecard(SuiteScores):
    """Print it for a brief table. `policies[name][track]` has a `mean`, a `lowest` and the `cases`."""

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Scorecard of {list(self.policies)} on {self.scenario}>"

    def _repr_html_(self) -> str:
        return as_html(report.brief_table(self))

    def to_text(self, all: bool = False) -> str:
        """Return the scorecard as plain text. The training seeds NAME, NAME@1, NAME@2 and so on share a row.

        Args:
            all: Whether to give every policy, interval and lowest case. Otherwise the table has the policies that were
                played, SSAH, and the best built-in policy of each track.

        Returns:
            The tables.
        """
        return as_text(report.whole_tables(self)) if all else as_text([report.brief_table(self)], _BRIEF_WIDTH)

    def to_frame(self, cases: bool = False) -> "pd.DataFrame":
        """Return the scorecard as a pandas frame.

        Args:
            cases: Whether to give a row to each case, and not to each track.

        Returns:
            `policy`, `track` and `stored`. Then `mean`, `lowest`, their `*_half_width` and `lowest_case`, or else
            `case`, `score`, `half_width` and `episodes`.
        """
        import pandas as pd

        def records(track: Track) -> list[dict[str, object]]:
            if cases:
                return [{"case": label, **case._asdict()} for label, case in track.cases.items()]
            return [{key: value for key, value in vars(track).items() if key != "cases"}]

        return pd.DataFrame(
            {"policy": name, "track": track, "stored": name in self.stored, **record}
            for name, row in self.policies.items()
            for track, played in row.items()
            for record in records(played)
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write suite.json, suite.md, suite.tex and suite.png.

        Args:
            folder: A folder that is new or empty.
            overwrite: Whether to replace an earlier scorecard in it.
        """
        with staged_folder(Path(folder), overwrite) as scratch:
            write_json(scratch / RECORD, self.to_dict())
            write_atomically(scratch / "suite.md", "\n".join(map(as_markdown, report.all_tables(self))))
            write_atomically(scratch / "suite.tex", "\n".join(map(as_latex, report.all_tables(self))))
            report.draw(self, scratch / "suite.png")

    @classmethod
    def load(cls, path: PathLike) -> "Scorecard":
        """Read a saved scorecard, from this release or an earlier one.

        Args:
            path: A folder that `save` wrote, or its suite.json.

        Returns:
            The scorecard.
        """
        return cls(**read_fields(Path(path) / RECORD if Path(path).is_dir() else Path(path)))


def run_suite(
    policies: Policies = (),
    scenario: ScenarioLike = "paper-6",
    quick: bool = False,
    *,
    skip_empty: bool = True,
    progress: Progress | None = None,
    deterministic: bool = True,
    version: int = LATEST,
    tracks: str | Iterable[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
) -> Scorecard:
    """Score policies on the tracks of the suite. On paper-6, the built-in policies' stored rows join them.

    Args:
        policies: One or several of anything that `make_policy` takes. A mapping gives them names.
        scenario: The scenario of all tracks but `unseen`.
        quick: Play fewer episodes, a weaker search and fewer unseen scenarios. Not for publication.
        skip_empty: Whether to ask the policies only when somebody arrives.
        progress: Called with the episodes played so far and the episodes in all.
        deterministic: False lets networks draw their actions, for policies that are meant to sample.
        version: 1 gives the figures of the suite's first version, whose search and decoys are weaker.
        tracks: The tracks to play, by default all. The worst case needs nominal, wrong-model, orders and search.
        workers: The number of local processes. A script that uses several needs `if __name__ == "__main__":`.
        ray: The address of a Ray cluster to play on instead. A score depends on none of these last three.

    Returns:
        The scorecard.

    Example:
        >>> run_suite().worst_case("ssah").track
        'search'
    """
    loaded, sources = load_scenario(scenario), named("policy", policies, policy_name)
    if isinstance(version, bool) or version not in VERSIONS:
        raise InputError(f"the suite's versions are {' and '.join(map(str, VERSIONS))}, not {version!r}")
    version, chosen = int(version), _chosen_tracks(tracks, list(tracks_of(version)))
    kept = stored.read_stored(version, quick) if loaded == load_scenario(stored.SCENARIO) else {}
    for name in kept.keys() & sources.keys():
        if sources[name] != name:
            raise InputError(f"the name {name!r} is kept for a built-in policy's stored row; choose another")
    if not sources and not kept:
        raise InputError(f"give a policy: rows are stored for {stored.SCENARIO} alone")
    if len(ReducedProblem.of(loaded).gains) == 1 or not loaded.expected_passengers:
        raise InputError(f"no policy can gain anything in {loaded.name}, so there is nothing to score")

    with workers_if_asked(workers, ray) as pool:
        factories = {name: PolicyFactory(source, loaded, deterministic) for name, source in sources.items()}
        request = Request(sources, factories, loaded, bool(quick), bool(skip_empty))
        played, notes = play_suite([tracks_of(version)[name] for name in chosen], request, pool, progress)
    if not kept:
        notes.append(f"Built-in policies' rows are stored for {stored.SCENARIO} alone.")
    kept = {
        name: {each: row[each] for each in chosen if each in row} for name, row in kept.items() if name not in played
    }
    increasing, worst_case = _ceilings(loaded)
    return Scorecard(
        suite_version=version,
        scenario=loaded.name,
        quick=bool(quick),
        skip_empty=bool(skip_empty),
        policies=played | kept,
        stored=list(kept),
        increasing_ceiling=increasing,
        notes=notes,
        libraries=library_versions("gymnasium", "numpy", "scipy", "numba", "pulp", "highspy"),
        worst_case_ceiling=worst_case if worst_case_tracks(version) else None,
    )


def _chosen_tracks(tracks: str | Iterable[str] | None, known: list[str]) -> list[str]:
    """Return the tracks in the suite's own order."""
    asked = known if tracks is None else [tracks] if isinstance(tracks, str) else tracks
    checked = {check_name("track", track, known) for track in asked}
    if not checked:
        raise InputError("tracks is an empty list; give at least one, or None for all")
    return [track for track in known if track in checked]


@lru_cache(maxsize=4)
def _ceilings(scenario: Scenario) -> tuple[float | None, float | None]:
    """Return the ceilings of increasing order and of the worst case. Any ceiling on some cases holds for the worst."""
    increasing = increasing_order_ceiling(scenario)
    known = [increasing, *(imitation_ceiling(scenario, factor) for factor in DEMAND_FACTORS)]
    return increasing, min(filter(None, known), default=None)
