"""The track on which a policy is built for airports that it has not seen."""

from collections.abc import Mapping

from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike, is_built_for_scenario, make_policy
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.tracks import Cases, PlayOptions, play_cases, samples_under
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import load_scenario

_NOT_BUILT = "it is not built from a scenario, as a class or a function of the scenario would be"


def _scenarios(size: cases.Size) -> dict[int, Scenario]:
    return {number: load_scenario(f"generated-{number}") for number in size.unseen_scenarios}


def unseen_episodes(size: cases.Size) -> int:
    """Return the episodes that one policy plays here."""
    return sum(len(cases.unseen_conditions(n)) * size.unseen.episodes(each) for n, each in _scenarios(size).items())


def play_unseen(
    sources: Mapping[str, PolicyLike], factories: Mapping[str, PolicyFactory], options: PlayOptions
) -> tuple[dict[str, Cases], dict[str, str]]:
    """Return the cases of the policies that played every scenario, and for each other policy the reason."""
    reasons = {name: _NOT_BUILT for name, source in sources.items() if not is_built_for_scenario(source)}
    scores: dict[str, Cases] = {name: {} for name in sources if name not in reasons}
    for number, scenario in _scenarios(options.size).items():
        conditions, episodes = cases.unseen_conditions(number), options.size.unseen.episodes(scenario)
        samples = samples_under(scenario, conditions, "unseen", episodes, number * len(conditions))
        for name in list(scores):
            try:
                played = play_cases(factories[name].ready(make_policy(sources[name], scenario)), samples, options)
                scores[name] |= {f"{scenario.name} {condition}": case for condition, case in played.items()}
            except InputError as error:
                reasons[name] = f"on {scenario.name}, {error}"
                del scores[name]
    return scores, reasons
