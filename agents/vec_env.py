"""Many episodes as a Stable-Baselines3 `VecEnv`.

SB3 does not accept Gymnasium's vector envs, so this class puts SB3's interface on the same compiled `Batch`.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ssmpsp_gym.envs.airports.batch import AirportBatch
from ssmpsp_gym.envs.airports.source import GENERATED, Airports, ScenariosLike
from ssmpsp_gym.envs.batch import Batch, Start
from ssmpsp_gym.envs.options import OTHER_AIRPORT, Options, check_reset_options
from ssmpsp_gym.errors import InputError, set_once
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike

_DEFAULT_SCENARIO = "paper-6"
_SHARED_ATTRIBUTES = ("observation_space", "action_space", "render_mode", "metadata", "spec")


class ScreeningVecEnv(VecEnv):
    """Many episodes as a Stable-Baselines3 `VecEnv`, with action masks. It does not render.

    Args:
        scenario: Anything that `load_scenario` takes.
        num_envs: The number of sub-envs.
        stagger: Whether to truncate the first episodes at evenly spread stages, so that from then on every
            rollout holds all parts of the horizon. Several airports need none, as their episodes differ in length.
        scenarios: In place of `scenario`, this makes it SSMPSPAirports-v0, whose arguments the `options` then are.
        **options: The other arguments of `gym.make("SSMPSP-v0")`. For the dense env, give `reward="regret"`,
            `observation="scaled"` and `skip_empty=True`.

    Example:
        >>> envs = ScreeningVecEnv("small", num_envs=8, skip_empty=True)
        >>> envs.reset().shape, envs.action_masks().shape
        ((8, 5), (8, 6))
    """

    scenario: Scenario = set_once(OTHER_AIRPORT)

    def __init__(
        self,
        scenario: ScenarioLike = _DEFAULT_SCENARIO,
        num_envs: int = 256,
        *,
        stagger: bool = False,
        scenarios: ScenariosLike | None = None,
        **options: Any,
    ) -> None:
        self._batch: Any
        if scenarios is None:
            self._batch = Batch(Options.of(scenario, **options), num_envs)
            self.scenario = self._batch.scenario
            self._single_env = gym.make("SSMPSP-v0", scenario=self.scenario, **options)
        elif scenario == _DEFAULT_SCENARIO:
            self._batch = AirportBatch(Airports.of(scenarios, **options), num_envs)
            self._single_env = gym.make(
                "SSMPSPAirports-v0", scenarios=self._batch.airports.listed or GENERATED, **options
            )
        else:
            raise InputError("give either scenario, for one airport, or scenarios, for a new one in each episode")
        self._stagger = stagger and scenarios is None
        super().__init__(self._batch.size, *self._batch.spaces())
        self._cut_at = np.full(self.num_envs, np.inf)

    @property
    def options(self) -> Options:
        """The validated arguments."""
        return self._batch.options

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on, in every sub-env.

        Args:
            conditions: As `gym.make` takes them.
        """
        self._batch.set_conditions(conditions)

    def reset(self) -> Any:
        """Start new episodes, with any seeds and options that were set since the last reset."""
        batch = self._batch
        given = [check_reset_options(options, [*batch.reset_options, "conditions"]) for options in self._options]
        starts = [Start(self.options.for_reset(options), batch.check_replay(options)) for options in given]
        self._restart(np.arange(self.num_envs), self._seeds, starts if any(given) else None)
        self._reset_seeds()
        self._reset_options()
        if self._stagger:
            self._cut_at = np.linspace(0, self.scenario.stages, self.num_envs + 1)[1:]
        return batch.observe()

    def _restart(self, envs: np.ndarray, *arguments: Any) -> None:
        self._batch.restart(envs, *arguments)
        hints = self._batch.hints()
        for env in envs.tolist():
            self.reset_infos[env] = {key: rows[env] for key, rows in hints.items()} | {"invalid_action": False}

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and restart the episodes that end."""
        batch = self._batch
        rewards, terminated, invalid, _ = batch.step(self._actions)
        dones = terminated | (batch.state.stage >= self._cut_at) if self._stagger else terminated
        infos: list[dict[str, Any]] = [
            {"invalid_action": flag, "TimeLimit.truncated": False} for flag in invalid.tolist()
        ]
        for key, rows in batch.hints().items():
            for info, row in zip(infos, rows, strict=True):
                info[key] = row
        ended = np.flatnonzero(dones)
        if ended.size:
            summary = batch.summary(ended)
            for row, env in enumerate(ended.tolist()):
                infos[env]["terminal_observation"] = batch.observe(env)
                infos[env]["TimeLimit.truncated"] = not terminated[env]
                # A staggered episode has its totals so far, as SB3's monitors read them at every end.
                infos[env].update({key: values[row] for key, values in summary.items()})
            self._cut_at[ended] = np.inf
            self._restart(ended)
        return batch.observe(), rewards.astype(np.float32), dones, infos

    def action_masks(self) -> np.ndarray:
        """Return which classes can take each sub-env's current passenger."""
        return self._batch.masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Serve `action_masks`, and `set_conditions` for all sub-envs at once."""
        if method_name == "set_conditions":
            if set(self._get_indices(indices)) != set(range(self.num_envs)):
                raise InputError("the sub-envs share their conditions, so set_conditions takes no indices")
            self.set_conditions(*args, **kwargs)
            return [None] * self.num_envs
        if method_name != "action_masks":
            raise AttributeError(f"the sub-envs have no method {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute of each sub-env, as a single env with the same arguments has it."""
        envs = self._get_indices(indices)
        if attr_name == "action_masks":
            return [lambda env=env: self.action_masks()[env] for env in envs]
        if attr_name == "np_random_seed":
            return [int(self._batch.seeds[env]) for env in envs]
        if attr_name == "scenario":
            return [self._batch.scenarios[env] for env in envs]
        if attr_name in _SHARED_ATTRIBUTES:
            return [self._single_env.get_wrapper_attr(attr_name) for _ in envs]
        return [getattr(self, attr_name) for _ in envs]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: sub-envs are rows of one array, not objects."""
        raise InputError(f"cannot set {attr_name!r} on sub-envs; make a new ScreeningVecEnv")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """No sub-env has a Gymnasium wrapper."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
