"""`trace`, which tells for each passenger what a policy did, and what that cost."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.envs.regret.single import episode_regret
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.errors import check_whole
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.conditions.parsing import ConditionsLike, condition_name
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.orders.parsing import OrderLike, make_order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.hindsight import hindsight_classes
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 10**7


def trace(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper-6",
    *,
    seed: int = 0,
    episodes: int = 1,
    order: OrderLike = "random",
    conditions: ConditionsLike = None,
    risks: Any = None,
    skip_empty: bool = True,
    deterministic: bool = True,
    threats: Any = None,
) -> "pd.DataFrame":
    """Play a policy as `evaluate` does, and return a row for each passenger.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        seed: Episode i has the passengers of `env.reset(seed=seed + i)`.
        episodes: The number of episodes, with up to ten million passengers in all.
        order: An order's name, an arrival plan or a function.
        conditions: As the env takes them.
        risks: One or several episodes to replay instead of drawing them, with a risk for each stage.
        skip_empty: Whether to ask the policy only when somebody arrives.
        deterministic: False lets a network draw its actions.
        threats: The threats of the passengers in `risks`, if they differ.

    Returns:
        A pandas frame. `episode` and `stage` count from 0. `class` is what the passenger of this `risk` got, and
        `hindsight_class` what they get in the best assignment of the whole episode. `gain` is the security added over
        the base class. `regret` is how much this decision lowered the best gain that hindsight still allowed, so that
        an episode's gains and regrets add up to its hindsight gain. Both are paid on `threat`, which by default is the
        risk. `left_NAME` is each device's capacity afterwards. With `conditions`, `condition` names the one
        that the episode drew.

    Example:
        >>> frame = trace("ssah", "small", order="increasing")
        >>> list(frame.columns[:7])
        ['episode', 'stage', 'risk', 'class', 'hindsight_class', 'gain', 'regret']
        >>> bool(frame.regret.sum() > frame.gain.sum() / 2)
        True
    """
    import pandas as pd

    loaded, arrange = load_scenario(scenario), make_order(order)
    sample = Sample(loaded, seed, episodes, risks, conditions, threats)
    check_whole("the expected number of rows", int(len(sample.seeds) * loaded.expected_passengers), 0, MAX_ROWS)
    factory = PolicyFactory(policy, loaded, deterministic)
    factory.try_out(sample.conditions, len(sample.seeds), skip_empty)
    played, regret, parts = factory.original(), episode_regret(loaded, 1.0), list[dict[str, np.ndarray]]()
    for chunk in sample:
        rollout = play(played, loaded, sample.in_order(chunk, arrange), skip_empty, seeds=chunk.seeds)
        for row, classes in enumerate(rollout.classes):
            parts.append(_columns(loaded, len(parts), rollout.episodes.at(row), classes.astype(np.int64), regret))
    frame = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    if sample.conditions:
        drawn = [condition_name(sample.conditions.episode(each).condition) for each in sample.seeds]
        frame["condition"] = np.array(drawn)[frame["episode"]]
    frame.attrs["notes"] = factory.notes
    return frame


def _columns(scenario: Scenario, number: int, episode: Episode, given: np.ndarray, regret: Any) -> dict[str, Any]:
    stages = np.flatnonzero(episode.risks)
    (risks, threats), classes, uses = episode.at(stages), given[stages], scenario.uses.tolist()
    left = scenario.capacity - np.cumsum(scenario.uses[classes], axis=0)
    regret.start(threats, scenario.capacity.tolist())
    rewards = []
    for threat, chosen, before in zip(threats.tolist(), classes, (left + scenario.uses[classes]).tolist(), strict=True):
        regret.look(threat, before, [rules.is_feasible(each, before) for each in uses])
        rewards.append(regret.pay(chosen))
    return {
        "episode": np.full(len(stages), number),
        "stage": stages,
        "risk": risks,
        "class": classes,
        "hindsight_class": hindsight_classes(scenario, threats),
        "gain": scenario.gains[classes] * threats,
        "regret": np.abs(rewards),
        "threat": threats,
        **{f"left_{device}": column for device, column in zip(scenario.devices, left.T, strict=True)},
    }


def draw_episode(frame: "pd.DataFrame", scenario: Scenario, title: str, path: Path) -> None:
    """Draw one episode's rows: who came when and which class they got, the same in hindsight, and the score lost."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    from ssmpsp_gym.display.plotting import labels, saved_figure

    used = sorted({*frame["class"], *frame["hindsight_class"]}, key=scenario.security.item)
    colours = dict(zip(used, colormaps["viridis_r"](np.linspace(0.05, 1, len(used))), strict=True))
    names = labels(f"{index}: {scenario.classes[index].label}" for index in used)
    best = (frame["gain"].sum() + frame["regret"].sum()) or 1.0
    with saved_figure(path, 8, 6.5) as figure:
        given, hindsight, lost = figure.subplots(3, sharex=True, height_ratios=(3, 3, 2))
        for axes, column in ((given, "class"), (hindsight, "hindsight_class")):
            axes.scatter(frame["stage"], frame["risk"], 6, [colours[index] for index in frame[column]], linewidths=0)
            axes.set(ylabel="Risk", ylim=(0, None))
        given.set_title(f"The classes given by {labels([title])[0]}")
        hindsight.set_title("The best classes in hindsight")
        lost.step([0, *frame["stage"]], [0, *frame["regret"].cumsum() / best], where="post")
        lost.set_title(f"The score is {1 - frame['regret'].sum() / best:.3f}")
        lost.set(xlabel="Stage", xlim=(0, scenario.stages), ylabel="Score lost so far")
        figure.legend([Patch(color=each) for each in colours.values()], names, loc="outside right upper", title="Class")
