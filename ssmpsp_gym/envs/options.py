"""The arguments, spaces and results that the single and the vector env share."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from ssmpsp_gym.envs.observations.kind import ObservationKind
from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.errors import InputError, check_name, unknown_name
from ssmpsp_gym.model.conditions.parsing import Conditions, ConditionsLike, Drawn
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import Episode, check_episode
from ssmpsp_gym.model.orders.parsing import OrderLike, make_order
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

REWARDS = ("security", "gain", "regret")
DENSE_DEFAULTS = {"reward": "regret", "observation": "scaled", "skip_empty": True}
RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 10
# The reset option through which wrappers hand the env their changes to the passengers.
EDITS = "_edits"
# Minari passes its own reset option on to the env.
_IGNORED_RESET_OPTIONS = (EDITS, "minari_autoseed")


class UnknownArgumentError(InputError, TypeError):
    """Also Python's own error, in Python's words: TorchRL offers arguments, and drops those refused like this."""


def refuse_unknown(arguments: Collection[str], known: Collection[str]) -> None:
    """Refuse the arguments of `gym.make` that were left over, if there are any."""
    for name in arguments:
        raise UnknownArgumentError(f"{unknown_name('argument', name, known)} (unexpected keyword argument {name!r})")


OTHER_AIRPORT = 'make a new env with scenario=..., or use SSMPSPAirports-v0 and reset(options={"scenario": ...})'


@dataclass(frozen=True)
class Options:
    """Validated env arguments."""

    scenario: Scenario
    conditions: Conditions
    orders: tuple[Order, ...]
    skip_empty: bool
    reward: str
    observation: ObservationKind
    raise_on_masked: bool
    episode_info: bool

    @classmethod
    def of(
        cls,
        scenario: ScenarioLike,
        order: OrderLike = "random",
        skip_empty: bool = False,
        reward: str = "security",
        invalid_action: str = "fallback",
        conditions: ConditionsLike = None,
        observation: str = "plain",
        episode_info: bool = False,
        **unknown: Any,
    ) -> "Options":
        """Validate the arguments of `gym.make`."""
        refuse_unknown(unknown, list(inspect.signature(cls.of).parameters)[:-1])
        for name, flag in {"skip_empty": skip_empty, "episode_info": episode_info}.items():
            if flag not in (True, False):
                raise InputError(f"{name} must be True or False, not {flag!r}")
        loaded = load_scenario(scenario)
        return cls(
            scenario=loaded,
            conditions=Conditions.of(conditions, loaded),
            orders=() if order == "random" else (make_order(order),),
            skip_empty=bool(skip_empty),
            reward=check_name("reward", reward, REWARDS),
            observation=KINDS[check_name("observation", observation, KINDS)],
            raise_on_masked=check_name("invalid_action", invalid_action, ["fallback", "raise"]) == "raise",
            episode_info=bool(episode_info),
        )

    def under(self, conditions: ConditionsLike) -> "Options":
        """Return the same options with other conditions."""
        return replace(self, conditions=Conditions.of(conditions, self.scenario))

    def without_passengers(self) -> "Options":
        """Return the options for a benchmark, which decides who arrives and lets a masked action fall back."""
        return replace(self.under(None), orders=(), raise_on_masked=False)

    def at(self, scenario: Scenario) -> "Options":
        """Return the same options for another scenario."""
        return replace(self, scenario=scenario, conditions=replace(self.conditions, scenario=scenario))

    def for_reset(self, reset_options: Mapping[str, Any]) -> "Options":
        """Return the options of the one episode that a call of `reset` starts."""
        if "conditions" not in reset_options:
            return self
        if "risks" in reset_options:
            raise InputError('give either the reset option "conditions", which draws the passengers, or "risks"')
        return self.under(reset_options["conditions"])

    def episode(self, seed: int, number: int, replay: Episode | None = None, edits: Sequence[World] = ()) -> Drawn:
        """Draw an episode, or take a replay. Then put it in order, and make the wrappers' `edits`."""
        return self.conditions.episode(seed, number, sum(edits, World(orders=self.orders)), replay)

    @property
    def reward_rates(self) -> np.ndarray:
        """Each class's reward per unit of threat. With regret, `envs/regret` then overwrites the reward."""
        return self.scenario.security if self.reward == "security" else self.scenario.gains


def make_spaces(
    scenario: Scenario, observation: ObservationKind = KINDS["plain"]
) -> tuple[spaces.Box, spaces.Discrete]:
    """Return one env's observation space and action space."""
    return observation.space(scenario), spaces.Discrete(observation.count_actions(scenario))


def check_render_mode(render_mode: str | None) -> str | None:
    """Return a known render mode, or None."""
    return None if render_mode is None else check_name("render_mode", render_mode, RENDER_MODES)


def check_reset_options(options: dict[str, Any] | None, known: Collection[str]) -> dict[str, Any]:
    """Return the reset options, refusing unknown ones."""
    for key in options or {}:
        if key not in _IGNORED_RESET_OPTIONS:
            check_name("reset option", key, known)
    return options or {}


def replay_in(options: Mapping[str, Any], *shapes: tuple[int, ...]) -> Episode | None:
    """Return the passengers that some reset options give, if any."""
    is_given = "risks" in options or "threats" in options
    return check_episode(options.get("risks"), options.get("threats"), *shapes) if is_given else None


def stream_seed(env: Any) -> int:
    """Return the seed that the env reports, so that `reset(seed=env.np_random_seed)` replays an unseeded start."""
    # Gymnasium reports -1 for a generator that the user set.
    return env.np_random_seed if env.np_random_seed >= 0 else int(env.np_random.integers(2**63))


def normalised_security(scenario: Scenario, total_security: Any, total_risk: Any) -> np.ndarray:
    """Return the paper's z. An episode with nobody gets the base class's level, as NaN would spread."""
    nobody = np.full(np.shape(total_risk), scenario.security[scenario.base_class])
    return np.divide(total_security, total_risk, out=nobody, where=np.greater(total_risk, 0))


def episode_summary(scenario: Scenario, total_security: Any, total_risk: Any, counts: Any) -> dict[str, Any]:
    """Return the last info's entries, as new float64 values, for one episode or a batch."""
    entries = {
        "total_security": total_security,
        "total_risk": total_risk,
        "z": normalised_security(scenario, total_security, total_risk),
        "counts": counts,
    }
    return {key: np.array(value, dtype=np.float64)[()] for key, value in entries.items()}


def share_of_hindsight(gain: float, hindsight_gain: float) -> float:
    """Return one episode's score. With nothing to gain, nothing was missed."""
    return float(gain / hindsight_gain) if hindsight_gain > 0 else 1.0


def episode_score(scenario: Scenario, total_security: float, threats: np.ndarray) -> float:
    """Return the score of a finished episode."""
    from ssmpsp_gym.model.solvers.hindsight import hindsight_gains  # its solver is slow to import

    gain = total_security - scenario.security[scenario.base_class] * threats.sum()
    return share_of_hindsight(gain, hindsight_gains(scenario, threats[None])[0])
