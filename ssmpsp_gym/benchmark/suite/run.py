"""`run_suite`, which plays policies through the suite, and the `Scorecard` that it returns."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory, notes_on
from ssmpsp_gym.benchmark.policies.loading import PolicyLike, policy_name
from ssmpsp_gym.benchmark.policies.naming import Policies, named
from ssmpsp_gym.benchmark.suite import cases, report, stored, tracks
from ssmpsp_gym.benchmark.suite.scorecard import RECORD, SuiteScores, Track, read_fields
from ssmpsp_gym.benchmark.suite.unseen import play_unseen, unseen_episodes
from ssmpsp_gym.display.formats import as_html, as_latex, as_markdown, as_text
from ssmpsp_gym.display.progress import Progress, counter
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, staged_folder, write_atomically, write_json
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.version import library_versions

if TYPE_CHECKING:
    import pandas as pd

# A policy might read the other rows of a batch only to notice a wrong forecast, so it is also tried under one.
_TRIAL_CONDITIONS = (None, "risk:0.5+demand:1.3")


class Scorecard(SuiteScores):
    """Print it for the table. `policies[name][track]` has a `mean`, a `lowest` and the `cases`."""

    def __str__(self) -> str:
        return as_text([report.scorecard_table(self)])

    def __repr__(self) -> str:
        return f"<Scorecard of {list(self.policies)} on {self.scenario}>"

    def _repr_html_(self) -> str:
        return as_html(report.scorecard_table(self))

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
) -> Scorecard:
    """Score policies on every track of the suite. On paper-6, the built-in policies' stored rows join them.

    Args:
        policies: One or several of anything that `make_policy` takes. A mapping gives them names.
        scenario: The scenario of all tracks but `unseen`.
        quick: Play fewer episodes, a weaker search and fewer unseen scenarios. Not for publication.
        skip_empty: Whether to ask the policies only when somebody arrives.
        progress: Called with the episodes played so far and the episodes in all.
        deterministic: False lets networks draw their actions, for policies that are meant to sample.

    Returns:
        The scorecard.

    Example:
        >>> round(run_suite().policies["ssah"]["orders"].lowest, 1) < 0.6
        True
    """
    loaded, sources = load_scenario(scenario), named("policy", policies, policy_name)
    kept = stored.read_stored(quick) if loaded == load_scenario(stored.SCENARIO) else {}
    for name in kept.keys() & sources.keys():
        if sources[name] != name:
            raise InputError(f"the name {name!r} is kept for a built-in policy's stored row; choose another")
    if not sources and not kept:
        raise InputError(f"give a policy: rows are stored for {stored.SCENARIO} alone")
    if len(ReducedProblem.of(loaded).gains) == 1 or not loaded.expected_passengers:
        raise InputError(f"no policy can gain anything in {loaded.name}, so there is nothing to score")

    size = cases.QUICK if quick else cases.FULL
    episodes = len(sources) * (tracks.episodes_on(loaded, size) + unseen_episodes(size))
    options = tracks.PlayOptions(size, bool(skip_empty), counter(progress, episodes))
    played, notes = _play(sources, loaded, options, deterministic)
    kept = {name: row for name, row in kept.items() if name not in played}
    return Scorecard(
        suite_version=cases.VERSION,
        scenario=loaded.name,
        quick=bool(quick),
        skip_empty=bool(skip_empty),
        policies=played | kept,
        stored=list(kept),
        increasing_ceiling=increasing_order_ceiling(loaded),
        notes=notes if kept else [*notes, f"Built-in policies' rows are stored for {stored.SCENARIO} alone."],
        libraries=library_versions("gymnasium", "numpy", "scipy", "numba", "pulp", "highspy"),
    )


def _play(
    sources: Mapping[str, PolicyLike], scenario: Scenario, options: tracks.PlayOptions, deterministic: bool
) -> tuple[stored.Rows, list[str]]:
    factories = {name: PolicyFactory(source, scenario, deterministic) for name, source in sources.items()}
    for factory, condition in itertools.product(factories.values(), _TRIAL_CONDITIONS):
        factory.try_out(Conditions.of(condition, scenario), options.size.case.episodes(scenario), options.skip_empty)
    by_track = {track: tracks.play_conditions(track, factories, scenario, options) for track in cases.CONDITIONS}
    for track, play in (("search", tracks.play_search), ("decoys", tracks.play_decoy_track)):
        by_track[track] = {name: play(factory, scenario, options) for name, factory in factories.items()}
    by_track["unseen"], reasons = play_unseen(sources, factories, options)
    rows = {
        name: {track: Track.of(scores[name]) for track, scores in by_track.items() if scores.get(name)}
        for name in sources
    }
    return rows, notes_on(factories) + [f"unseen is left out for {name}: {reason}." for name, reason in reasons.items()]
