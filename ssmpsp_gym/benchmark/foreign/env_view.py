"""What a user's env shows to a policy.

The env's own kind of observation, and the usual wrappers of a vector env, are computed for a whole batch at once. Any
other wrapper runs in a copy of the real env for each episode.
"""

import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.benchmark.foreign.batches import map_arrays, stack
from ssmpsp_gym.benchmark.foreign.fed_env import arrivals_in
from ssmpsp_gym.benchmark.foreign.origins import is_users_class
from ssmpsp_gym.benchmark.foreign.real_env import EnvCopy, RealEnv
from ssmpsp_gym.benchmark.foreign.wrapper_kinds import BatchStage, batch_stage, stack_frames, statistics_in
from ssmpsp_gym.envs.observations.kind import ObservationKind
from ssmpsp_gym.envs.seeding import global_generators_seeded
from ssmpsp_gym.errors import InputError, users_code
from ssmpsp_gym.model.scenario import Scenario

# Random play for so many steps shows whether the wrappers use regrets, and whether they change actions.
_STEPS_FOR_REGRETS, _STEPS_FOR_ACTIONS = 24, 4000
# Running statistics of fewer steps than this are hardly those of a training run.
TRAINED_STEPS = 200
_USES_REGRETS = (
    'the env\'s wrappers put the reward into the observation, or use info["regrets"], but regrets depend on the '
    "future, so they are withheld while a policy is scored"
)


@dataclass(frozen=True)
class EnvView:
    """An env's options and wrappers. `skip_empty` is None where it is not known, or makes no difference."""

    scenario: Scenario
    kind: ObservationKind
    skip_empty: bool | None = None
    real: RealEnv | None = None
    batch_stages: tuple[BatchStage, ...] | None = ()
    """None if the wrappers of the vector env run in the copies too."""

    def __deepcopy__(self, memo: dict) -> "EnvView":
        return self  # it remembers nothing of an episode

    @classmethod
    def of(cls, env: Any) -> "EnvView":
        """Describe a single or a vector env. A faulty wrapper fails here already."""
        real = RealEnv.of(env)
        stages: Any = tuple(batch_stage(layer.originals[0]) for layer in real.vector[1:])
        own = real.options
        view = cls(own.scenario, own.observation, own.skip_empty, real, None if None in stages else stages)
        if view.copied:
            first, again, other = (pickle.dumps(view._play_at_random(_STEPS_FOR_REGRETS, each)) for each in (0, 0, -1))
            if first == again != other:
                raise InputError(_USES_REGRETS)
        return view

    def _play_at_random(self, steps: int, regret: float) -> list[tuple[Any, Any, list[Any]]]:
        """Return each step's observation, its action, and what reached the env. Half of the stages are empty."""
        assert self.copied
        rng, scenario, seen = np.random.default_rng(0), self.scenario, list[Any]()
        risks = scenario.risk.draw(rng.random(scenario.stages)) * (rng.random(scenario.stages) < 1 / 2)
        arrivals, regrets = arrivals_in(risks, bool(self.skip_empty)), regret * rng.random(len(scenario.classes))
        with global_generators_seeded(0), self.wrappers_code():
            episode = self.copied.start(self.copied.copier(), arrivals, 0, regrets)
            while len(seen) < steps and not episode.is_over:
                action = episode.action_space.sample(None if episode.mask is None else np.array(episode.mask, np.int8))
                seen.append((episode.observation, action, episode.step(action)))
        return seen

    @cached_property
    def keeps_actions(self) -> bool:
        """Whether each action reaches the bare env unchanged, and once."""
        steps = self._play_at_random(_STEPS_FOR_ACTIONS, 0)
        return all(np.array_equal(received, [self.as_classes(action)]) for _, action, received in steps)

    def as_classes(self, actions: Any) -> Any:
        """An action that stands for the padding of SSMPSPAirports-v0 gives the base class."""
        padding = range(len(self.scenario.classes), self.kind.count_actions(self.scenario))
        return np.where(np.isin(actions, padding), self.scenario.base_class, actions) if padding else actions

    def wrappers_code(self) -> Any:
        """Return the context in which to call the wrappers, which words their faults."""
        names = [layer.kind.__name__ for layer in self.real.layers] if self.real else []
        return users_code(None, f"the env ({', '.join(names)})")

    def shown_by(self, copies: list[EnvCopy]) -> tuple[Any, np.ndarray | None]:
        """Return the batch of observations, and of masks unless the wrappers have actions of their own."""
        shown, has_nan = stack([each.observation for each in copies]), list[bool]()
        map_arrays(lambda array: has_nan.append(array.dtype.kind == "f" and np.isnan(array).any()), shown)
        if any(has_nan) and copies[0].bare.options.reward == "regret":
            raise InputError(_USES_REGRETS)
        return shown, None if copies[0].mask is None else np.array([each.mask for each in copies], bool)

    @cached_property
    def copied(self) -> RealEnv | None:
        """The part of the env that each episode needs a copy of."""
        if self.real is None or self.batch_stages is None:
            return self.real
        is_bare = len(self.real.single) == 1 and not is_users_class(self.real.single[0].kind)
        return None if is_bare else replace(self.real, vector=[])

    @property
    def may_remember(self) -> bool:
        """Whether an observation could depend on the steps that were shown before, such as empty stages."""
        return bool(self.copied) or any(getattr(each, "func", None) is stack_frames for each in self.batch_stages or ())

    @property
    def observations_counted(self) -> list[tuple[float, int]]:
        """For all running statistics of observations: how many they have seen, and how many they see in a step."""
        single, vector = (self.real.single, self.real.vector) if self.real else ([], [])
        sizes = [1] * len(single) + [vector[0].attributes["num_envs"] for _ in vector]
        pairs = zip([*single, *vector], sizes, strict=True)
        return [
            (getattr(each, "count", np.inf), size) for layer, size in pairs for each in statistics_in(layer.attributes)
        ]

    @cached_property
    def observer(self) -> Any:
        """What makes a batch of the bare env's observations, unless they are plain."""
        return self.kind.batch_observer(self.scenario)
