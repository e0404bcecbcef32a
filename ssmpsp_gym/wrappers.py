"""Gymnasium wrappers that change who arrives when, or present the env as other libraries want it."""

from collections.abc import Iterator
from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from ssmpsp_gym.envs.options import EDITS, episode_summary
from ssmpsp_gym.envs.single import ScreeningEnv
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import condition_name
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.decoys import DecoyAttack, risk_of_target
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.orders.parsing import BASIC_ORDERS, OrderLike, make_order

__all__ = ["ORDERS", "ArrivalOrder", "Decoys", "MaskInObservation", "SteadyInfo"]

ORDERS = BASIC_ORDERS
_MAIN_THREAT = "main threat"


def _check_single(env: object) -> None:
    if not isinstance(env, gym.Env):
        raise InputError('this wrapper takes a single env; give gym.make_vec order=..., or "sync" and wrappers=...')


def layers(env: gym.Env) -> Iterator[gym.Wrapper]:
    """Yield an env's wrappers, the outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _with_edit(options: dict[str, Any] | None, edit: World) -> dict[str, Any]:
    """Ask the env to edit the passengers. Inner wrappers act before outer ones."""
    options = options or {}
    return options | {EDITS: (edit, *options.get(EDITS, ()))}


class ArrivalOrder(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Put every episode's passengers in an order.

    Args:
        env: A single env. Vector envs take the argument `order` instead.
        order: An order's name, such as "increasing", "ambush:0.3" or "streaks+late"; an `ArrivalPlan` or its JSON
            file; or a function `(risks, rng)` that returns the risks rearranged.

    Example:
        >>> env = ArrivalOrder(gym.make("SSMPSP-v0", scenario="small"), "early")
        >>> observation, info = env.reset(seed=0)
        >>> bool(observation[0] > 0)
        True
    """

    def __init__(self, env: gym.Env, order: OrderLike) -> None:
        _check_single(env)
        gym.utils.RecordConstructorArgs.__init__(self, order=order)
        gym.Wrapper.__init__(self, env)
        self._order = make_order(order)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Start an episode in this order."""
        return self.env.reset(seed=seed, options=_with_edit(options, World(orders=(self._order,))))


class Decoys(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Add a target passenger, and decoys just before, after any order has been applied.

    Decoys use capacity, have no threat and stay out of the totals. The last info gains `target_security`, and
    `decoys`, the number that were sent. To train against attacks of every kind, use `conditions="decoys:30"`.

    Args:
        env: A single env of one airport.
        budget: The number of decoys. If fewer stages lie before the target, each of those gets one.
        decoy_risk: Each decoy's risk.
        target_risk: By default the target has the 99th percentile of risk, and carries half of the episode's threat.
            A number, or None for that percentile, makes it an ordinary passenger, whose threat is that risk.
        target_time: The share of the horizon by which the target has come.
    """

    def __init__(
        self,
        env: gym.Env,
        budget: int,
        *,
        decoy_risk: float = 1.0,
        target_risk: float | str | None = _MAIN_THREAT,
        target_time: float = 1.0,
    ) -> None:
        _check_single(env)
        gym.utils.RecordConstructorArgs.__init__(
            self, budget=budget, decoy_risk=decoy_risk, target_risk=target_risk, target_time=target_time
        )
        gym.Wrapper.__init__(self, env)
        self._core = cast(ScreeningEnv, env.unwrapped)
        if self._core.options.observation.fits_any_airport or any(isinstance(each, Decoys) for each in layers(env)):
            raise InputError('Decoys makes one attack at one airport; elsewhere use conditions="decoys:30"')
        self._attack = DecoyAttack.of(self._core.scenario, budget, decoy_risk, target_time)
        is_main = isinstance(target_risk, str) and target_risk == _MAIN_THREAT
        self._risk = risk_of_target(self._core.scenario, None if is_main else target_risk)
        self._threat = None if is_main else self._risk

    def _plant(self, others: Episode, rng: np.random.Generator) -> Episode:
        episode, self._decoy_stages, self._target_stage = self._attack.plant(others, self._risk, self._threat)
        return episode

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Start an episode with the decoys and the target in it."""
        return self.env.reset(seed=seed, options=_with_edit(options, World(attack=self._plant)))

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and at the end report on the target."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated:  # after `redraw`, the target and the decoys may not have come
            scenario = self._core.scenario
            given = {stage: chosen for stage, _, chosen in self._core.snapshot().assignments}
            of_decoys = [given[stage] for stage in self._decoy_stages.tolist() if stage in given]
            info = info | {
                "counts": info["counts"] - np.bincount(of_decoys, minlength=len(scenario.classes)),
                "target_security": scenario.security[given.get(self._target_stage, scenario.base_class)],
                "decoys": self._attack.decoys,
            }
        return observation, reward, terminated, truncated, info


class MaskInObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Observe `{"obs": the env's observation, "mask": the feasible classes as bools}`, for TorchRL and Tianshou.

    Args:
        env: A single env.
    """

    def __init__(self, env: gym.Env) -> None:
        _check_single(env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._core = cast(ScreeningEnv, env.unwrapped)
        mask = gym.spaces.Box(0, 1, (gym.spaces.flatdim(self._core.action_space),), cast(Any, np.bool_))
        self.observation_space = gym.spaces.Dict({"obs": env.observation_space, "mask": mask})

    def observation(self, observation: Any) -> dict[str, Any]:
        """Add the current mask."""
        return {"obs": observation, "mask": self._core.action_masks()}


class SteadyInfo(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Give every info the same keys, with NumPy values, for Minari and TorchRL. The totals are 0 until the end.

    Args:
        env: A single env, with any other wrappers of this module already applied.
    """

    def __init__(self, env: gym.Env) -> None:
        _check_single(env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        scenario = cast(ScreeningEnv, env.unwrapped).scenario
        self._blank = episode_summary(scenario, 0, 0, np.zeros(gym.spaces.flatdim(env.unwrapped.action_space))) | {
            "z": 0.0
        }
        if any(isinstance(wrapper, Decoys) for wrapper in layers(env)):
            self._blank |= {"target_security": 0.0, "decoys": 0}
        if cast(ScreeningEnv, env.unwrapped).options.episode_info:
            self._blank |= {"score": 0.0, "condition": ""}

    def _filled(self, info: dict[str, Any]) -> dict[str, Any]:
        if "condition" in info:
            info = info | {"condition": condition_name(info["condition"] or "")}
        return {key: np.array(value)[()] for key, value in (self._blank | info).items()}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._filled(info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._filled(info)
