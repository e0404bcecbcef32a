"""Copies of a user's env with its wrappers, which play the benchmark's episodes by real calls of `reset` and `step`.

Wrappers can remember things, so each episode gets a copy of its own, in which running statistics are frozen.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from ssmpsp_gym.benchmark.foreign.batches import map_arrays, stack
from ssmpsp_gym.benchmark.foreign.copying import Copier
from ssmpsp_gym.benchmark.foreign.fed_env import Arrival, FedEnv
from ssmpsp_gym.benchmark.foreign.origins import SB3, is_instance
from ssmpsp_gym.benchmark.foreign.wrapper_kinds import active_among, options_within, wrappers_of
from ssmpsp_gym.envs.airports.observation import AirportKind
from ssmpsp_gym.envs.airports.single import AirportsEnv
from ssmpsp_gym.envs.airports.source import Airports
from ssmpsp_gym.envs.options import Options
from ssmpsp_gym.envs.seeding import disguised
from ssmpsp_gym.envs.single import ScreeningEnv
from ssmpsp_gym.model.scenario import Scenario


@dataclass(eq=False)
class Layer:
    """The env or one wrapper, taken apart so that it can be copied and pickled without the layers that are left out."""

    kind: type
    attributes: dict[str, Any]
    originals: list[Any]
    """What other objects mean when they refer to this layer: itself, and the wrappers around it that are left out."""


def _layers(innermost: Layer, wrappers: list[Any], active: list[Any]) -> list[Layer]:
    layers = [innermost]
    for wrapper in wrappers:
        if wrapper in active:
            layers.append(Layer(type(wrapper), vars(wrapper), []))
        layers[-1].originals.append(wrapper)
    return layers


class _Echo(gym.Wrapper):
    """A vector env's wrappers need all their sub-envs. The first plays, the others repeat it, and none ever ends."""

    def __init__(self, env: gym.Env, latest: list[Any], is_first: bool) -> None:
        super().__init__(env)
        self._latest, self._is_first, self.metadata = latest, is_first, dict(env.metadata)  # a vector env writes there

    @property
    def unwrapped(self) -> gym.Env:
        return self.env.unwrapped if self._is_first else self

    def reset(self, **keywords: Any) -> Any:
        self._latest[:] = self.env.reset(**keywords) if self._is_first else self._latest
        return tuple(self._latest)

    def step(self, action: Any) -> Any:
        self._latest[:] = self.env.step(action) if self._is_first else self._latest
        return *self._latest[:2], False, False, self._latest[-1]


class EnvCopy:
    """One episode. `observation` is what the outermost wrapper shows to the policy."""

    def __init__(self, bare: FedEnv, single: Any, outermost: Any, seed: int) -> None:
        self.bare, self._env, self._size = bare, outermost, 0 if outermost is single else outermost.num_envs
        self.action_space = getattr(outermost, "single_action_space", outermost.action_space)
        self._get_mask = single.get_wrapper_attr("action_masks")
        if is_instance(outermost, f"{SB3}.vec_env.VecEnv"):
            self._get_mask = lambda: outermost.env_method("action_masks", indices=[0])[0]
            outermost.seed(seed)
            self._show(outermost.reset())
        else:
            self._show(outermost.reset(seed=seed)[0])

    def _show(self, shown: Any) -> None:
        self.observation, mask = map_arrays(lambda rows: rows[0], shown) if self._size else shown, self._get_mask()
        self.mask = mask if len(mask) == getattr(self.action_space, "n", None) else None

    @property
    def is_over(self) -> bool:
        """Whether the last stage has passed. The benchmark decides that, and not the wrappers."""
        return self.bare._stage == self.bare.scenario.stages

    def step(self, action: Any) -> list[Any]:
        """Return the actions that reached the bare env. After the end, the policy is still shown the last step."""
        self.bare.actions_received = []
        shown = self._env.step(stack([action] * self._size) if self._size else action)[0]
        if not self.is_over:
            self._show(shown)
        return self.bare.actions_received


@dataclass
class RealEnv:
    """The layers of a single env, and those of a vector env around it, if there is one. The innermost comes first."""

    single: list[Layer]
    vector: list[Layer]
    options: Options

    @classmethod
    def of(cls, env: Any) -> "RealEnv":
        """Take a user's env apart. It is not changed, and each copy has its wrappers as they are at that time."""
        bare, inner, envs, outer = wrappers_of(env)
        options, active, vector = options_within(bare), active_among([*inner, *outer]), []
        single = [Layer(AirportsEnv if options.observation.fits_any_airport else ScreeningEnv, {}, [])]
        if isinstance(bare, ScreeningEnv):
            single = _layers(Layer(type(bare), vars(bare), [bare]), inner, active)
        if any(wrapper in active for wrapper in outer):
            is_sb3 = is_instance(env, f"{SB3}.vec_env.VecEnv")
            kind = sys.modules[f"{SB3}.vec_env"].DummyVecEnv if is_sb3 else gym.vector.SyncVectorEnv
            vector = _layers(Layer(kind, {"num_envs": envs.num_envs}, [envs]), outer, active)
        return cls(single, vector, options).on(options.scenario)

    @property
    def layers(self) -> list[Layer]:
        """All of them."""
        return [*self.single, *self.vector]

    def on(self, scenario: Scenario) -> "RealEnv":
        """Return the same wrappers around a fed env of this scenario."""
        layer, options = self.single[0], self.options.without_passengers().at(scenario)
        bases = (layer.kind,) if issubclass(layer.kind, FedEnv) else (layer.kind, FedEnv)  # its overrides still run
        kind = type(layer.kind.__name__, bases[layer.kind is ScreeningEnv :], {"__module__": layer.kind.__module__})
        bare: Any = object.__new__(kind)
        vars(bare).update(layer.attributes, _stages_to_come=[], _risks_to_come=[], _assignments=[], _own_threats=[])
        if isinstance(options.observation, AirportKind):
            bare._airports = Airports((scenario,), AirportKind(*options.observation.padding(scenario)), options)
        bare._set_up(replace(options, reward="gain") if options.reward == "regret" else options, None)
        vars(bare).update(options=options, _regret=None)
        return RealEnv([Layer(kind, vars(bare), layer.originals), *self.single[1:]], self.vector, options)

    def copier(self) -> Copier:
        """Return what copies the layers as they now stand. SB3's list of a class's members cannot be pickled."""
        attributes: list[Any] = [layer.attributes | {"class_attributes": {}} for layer in self.layers]
        return Copier(attributes, [id(each) for layer in self.layers for each in layer.originals])

    def _copy_for(self, stand_ins: list[Any], copier: Copier, seed: int | None = None) -> list[dict[str, Any]]:
        pairs = zip(self.layers, stand_ins, strict=True)
        return copier.copy({id(each): stand_in for layer, stand_in in pairs for each in layer.originals}, seed)

    def __getstate__(self) -> dict[str, Any]:
        copies = [Layer(layer.kind, {}, []) for layer in self.layers]
        for each, attributes in zip(copies, self._copy_for(copies, self.copier()), strict=True):
            each.attributes, each.originals = attributes, [each]
        return vars(self) | {"single": copies[: len(self.single)], "vector": copies[len(self.single) :]}

    def start(self, copier: Copier, arrivals: Iterator[Arrival], seed: int, regrets: Any = np.nan) -> EnvCopy:
        """Copy the env, and reset it for these passengers."""
        copies: list[Any] = [object.__new__(layer.kind) for layer in self.layers]
        for copied, attributes in zip(copies, self._copy_for(copies, copier, disguised(seed)), strict=True):
            vars(copied).update(attributes)
            if hasattr(type(copied), "update_running_mean") or "update_running_mean" in attributes:
                copied.update_running_mean = False
            if is_instance(copied, f"{SB3}.vec_env.VecNormalize"):
                copied.training = False
        bare, single = copies[0], copies[len(self.single) - 1]
        bare.feed(arrivals, seed, regrets)
        if self.vector:
            envs, latest = copies[len(self.single)], list[Any]()
            type(envs).__init__(envs, [partial(_Echo, single, latest, row == 0) for row in range(envs.num_envs)])
        return EnvCopy(bare, single, copies[-1], disguised(seed))
