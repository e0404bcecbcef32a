"""`run_suite`, which plays policies through the suite."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling
from ssmpsp_gym.benchmark.cells import workers_if_asked
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike, kind_of_built_in, policy_name, shipped_seeds
from ssmpsp_gym.benchmark.policies.naming import Policies, named
from ssmpsp_gym.benchmark.suite import stored, unfinished
from ssmpsp_gym.benchmark.suite.playing import cells_of, play_suite
from ssmpsp_gym.benchmark.suite.scorecard import Scorecard
from ssmpsp_gym.benchmark.suite.tracks.definition import Request
from ssmpsp_gym.benchmark.suite.version import VERSION, tracks_to_play
from ssmpsp_gym.display.progress import Progress
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.storage.scorecard import Rows, TrackRole, learner_of, with_first_seeds
from ssmpsp_gym.version import SCORING_LIBRARIES, library_versions

_QUICK_NOTE = "Not for publication: the quick suite's attacker is weak, so its hostile tracks are too kind."
_VALIDATION_NOTE = "Not for publication: these are the validation seeds and airports, which have no stored rows."


class UnsavedError(InputError):
    """The suite was played, but its output could not be written. `card` is the scorecard."""

    card: Scorecard


def run_suite(
    policies: Policies = (),
    scenario: ScenarioLike = "paper-6",
    quick: bool = False,
    *,
    skip_empty: bool = True,
    progress: Progress | None = None,
    deterministic: bool = True,
    version: int | None = None,
    tracks: str | Iterable[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
    validation: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Scorecard:
    """Score policies on the tracks of the suite. On paper-6, the built-in policies' stored rows join them.

    Args:
        policies: One or several of anything that `make_policy` takes. A mapping gives them names. NAME@0, NAME@1 and so
            on are the training seeds of one learner, NAME. A shipped learner's plain name plays all of its seeds.
        scenario: The scenario of all tracks but `unseen`.
        quick: Play fewer episodes, a weaker search and fewer unseen scenarios. Not for publication.
        skip_empty: Whether to ask the policies only when somebody arrives.
        progress: Called with the episodes played so far and the episodes in all.
        deterministic: False lets networks draw their actions, for policies that are meant to sample.
        version: A release plays one version of the suite. If you give a number, any other version is refused.
        tracks: The tracks to play, by default all. The worst case needs all but decoys and unseen.
        workers: The number of local processes.
        ray: The address of a Ray cluster to play on instead. A score depends on none of these last three.
        validation: Play the same tracks on other seeds and airports, to tune a policy. Not for publication.
        output: A folder to save the scorecard in. Each track is kept there as soon as it is finished, and the same
            call goes on from those if it was interrupted.
        overwrite: Whether to replace a scorecard in that folder, or unfinished work that does not fit this call.

    Returns:
        The scorecard.

    Example:
        >>> run_suite().worst_case("ssah").track
        'both'
    """
    loaded = load_scenario(scenario)
    sources = _with_all_seeds(named("policy", policies, policy_name), loaded)
    quick, skip_empty, validation = bool(quick), bool(skip_empty), bool(validation)
    folder = None if output is None else user_path(output)
    definitions = tracks_to_play(version, validation)
    chosen = _chosen_tracks(tracks, list(definitions))
    has_rows = not validation and loaded == load_scenario(stored.SCENARIO)
    kept = stored.read_stored(quick) if has_rows else {}
    _check_playable(sources, loaded, kept)
    if folder:
        unfinished.check_output(folder, overwrite)

    with workers_if_asked(workers, ray) as pool:
        factories = {name: PolicyFactory(source, loaded, deterministic) for name, source in sources.items()}
        request = Request(sources, factories, loaded, quick, skip_empty)
        to_play = [definitions[name] for name in chosen]
        cells = cells_of(to_play, request)
        work = unfinished.Unfinished(folder, overwrite, request, validation, deterministic) if folder else None
        played, notes = play_suite(to_play, cells, request, pool, progress, work)

    if not_asked := [name for name in definitions if name not in chosen]:
        notes.append(f"Left out, as they were not asked for: {', '.join(not_asked)}.")
    if validation:
        notes.append(_VALIDATION_NOTE)
    elif not kept:
        notes.append(f"Built-in policies' rows are stored for {stored.SCENARIO} alone.")
    if quick:
        notes.append(_QUICK_NOTE)
    kept = {
        name: {each: row[each] for each in chosen if each in row}
        for name, row in kept.items()
        if learner_of(name) not in map(learner_of, played)  # a mean is never of played and stored seeds together
    }
    kinds = {name: factory.kind for name, factory in factories.items() if factory.kind}
    ceilings = [track.ceiling(loaded) for track in definitions.values()]
    card = Scorecard(
        suite_version=VERSION,
        tracks={
            name: TrackRole(each.in_worst_case, each.measure, each.is_judged_by_lowest)
            for name, each in definitions.items()
        },
        scenario=loaded.name,
        quick=quick,
        skip_empty=skip_empty,
        policies=played | kept,
        stored=list(kept),
        increasing_ceiling=increasing_order_ceiling(loaded),
        notes=notes,
        libraries=library_versions(*SCORING_LIBRARIES),
        worst_case_ceiling=min(filter(None, ceilings), default=None),
        validation=validation,
        kinds=kinds | {name: kind_of_built_in(name) for name in kept},
    )._completed()
    if folder:
        _save(card, folder, overwrite)
    return card


def _with_all_seeds(sources: Mapping[str, PolicyLike], scenario: Scenario) -> dict[str, PolicyLike]:
    """Play every seed of a shipped learner that is given by its plain name, and give each seed its number."""
    played: dict[str, PolicyLike] = {}
    for name, source in sources.items():
        is_first_seed = learner_of(name) != name or any(learner_of(each) == name != each for each in sources)
        seeds = [] if is_first_seed else shipped_seeds(source, scenario)
        played |= {f"{name}@{seed}": f"{source}@{seed}" for seed in seeds} if seeds[1:] else {name: source}
    return {new: played[name] for name, new in with_first_seeds(played).items()}


def _check_playable(sources: Mapping[str, PolicyLike], scenario: Scenario, kept: Rows) -> None:
    for name, source in sources.items():
        if source not in (name, name.removesuffix("@0")) and learner_of(name) in map(learner_of, kept):
            raise InputError(f"the name {name!r} is kept for a built-in policy's stored row; choose another")
    if not sources and not kept:
        raise InputError(f"give a policy: rows are stored for {stored.SCENARIO} alone, and not for validation")
    if len(ReducedProblem.of(scenario).gains) == 1 or not scenario.expected_passengers:
        raise InputError(f"no policy can gain anything in {scenario.name}, so there is nothing to score")


def _save(card: Scorecard, folder: Path, overwrite: bool) -> None:
    try:
        unfinished.check_output(folder, overwrite)
        card.save(folder, overwrite=True)
    except (InputError, OSError) as error:
        unsaved = UnsavedError(f"cannot save the scorecard in {folder}: {error}")
        unsaved.card = card
        raise unsaved from error


def _chosen_tracks(tracks: str | Iterable[str] | None, known: list[str]) -> list[str]:
    """Return the tracks in the suite's own order."""
    asked = known if tracks is None else [tracks] if isinstance(tracks, str) else tracks
    checked = {check_name("track", track, known) for track in asked}
    if not checked:
        raise InputError("tracks is an empty list; give at least one, or None for all")
    return [track for track in known if track in checked]
