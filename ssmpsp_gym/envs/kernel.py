"""The compiled step over all sub-envs. It checks no index, so only `Batch` calls it."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.rules import consume, is_feasible
from ssmpsp_gym.model.stream import arrives, demand_factor, episode_key, mix, risk_level, uniform

for _shared in (consume, is_feasible, arrives, demand_factor, episode_key, mix, risk_level, uniform):
    register_jitable(_nrt=False, forceinline=True)(_shared)


class Model(NamedTuple):
    """What all sub-envs have in common."""

    probabilities: np.ndarray
    factors: np.ndarray
    capacity: np.ndarray
    uses: np.ndarray
    security: np.ndarray
    reward_rates: np.ndarray
    base_class: int
    skip_empty: bool
    raise_on_masked: bool


class State(NamedTuple):
    """One row for each sub-env."""

    key: np.ndarray
    factor: np.ndarray
    stage: np.ndarray
    capacity_left: np.ndarray
    feasible: np.ndarray
    counts: np.ndarray
    total_security: np.ndarray
    total_risk: np.ndarray
    observation: np.ndarray
    mask: np.ndarray
    # The current passenger: a risk when there is a tape, else a quantile. 0 for nobody.
    drawn: np.ndarray
    # Whole episodes for an order or a replay. Without either it has no columns.
    tape: np.ndarray


# The kernels allocate nothing, so reference counting is off (_nrt); it would triple their time.
_helper = kernel(_nrt=False, inline="always")


@_helper
def _refresh_feasible(model: Model, state: State, env: int) -> None:
    for screening in range(len(model.uses)):
        state.feasible[env, screening] = is_feasible(model.uses[screening], state.capacity_left[env])


@_helper
def _refresh_shares(model: Model, state: State, env: int) -> None:
    for device in range(len(model.capacity)):
        state.observation[env, 2 + device] = state.capacity_left[env, device] / max(model.capacity[device], 1)


@_helper
def _move_to(model: Model, state: State, env: int, stage: int) -> None:
    """Go to `stage`, or with skip_empty to the first arrival from there on."""
    stages, drawn = len(model.probabilities), 0.0
    while stage < stages:
        if state.tape.shape[1]:
            drawn = state.tape[env, stage]
        elif arrives(state.key[env], stage, model.probabilities[stage] * state.factor[env]):
            drawn = risk_level(state.key[env], stage)
        if drawn > 0 or not model.skip_empty:
            break
        stage += 1
    state.stage[env] = stage
    state.observation[env, 1] = (stages - stage) / stages
    if drawn > 0:
        for screening in range(len(model.uses)):
            state.mask[env, screening] = state.feasible[env, screening]
    elif state.drawn[env] > 0:
        state.mask[env] = 0
        state.mask[env, model.base_class] = 1
    state.drawn[env] = drawn


@kernel(_nrt=False)
def begin(model_fields: Any, state_fields: Any, envs: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
    """Start an episode in each of `envs`."""
    model, state = Model(*model_fields), State(*state_fields)
    stages = len(model.probabilities)
    for env in envs:
        state.key[env] = episode_key(seeds[env], episodes[env])
        state.factor[env] = demand_factor(state.key[env], model.factors)
        for device in range(len(model.capacity)):
            state.capacity_left[env, device] = model.capacity[device]
        state.counts[env] = 0
        state.total_security[env] = state.total_risk[env] = 0
        _refresh_feasible(model, state, env)
        _refresh_shares(model, state, env)
        _move_to(model, state, env, 0)
        if state.stage[env] == stages:  # nobody comes, and an episode needs one step
            state.stage[env] = stages - 1
            state.observation[env, 1] = 1 / stages


@kernel(_nrt=False)
def step(
    model_fields: Any,
    state_fields: Any,
    risks: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    terminated: np.ndarray,
    invalid: np.ndarray,
) -> int:
    """Step every running sub-env and return how many ended.

    A refused action returns -1 - its sub-env, before anything has changed. The fields come as plain
    tuples because numba's dispatcher types those far faster than named ones.
    """
    model, state = Model(*model_fields), State(*state_fields)
    stages = len(model.probabilities)
    for env in range(len(actions)):
        if not 0 <= actions[env] < len(model.uses):
            return -1 - env
        if model.raise_on_masked and risks[env] > 0 and not state.feasible[env, actions[env]]:
            return -1 - env

    ended = 0
    for env in range(len(actions)):
        if state.stage[env] == stages:
            continue
        risk = risks[env]
        if risk > 0:
            chosen = actions[env]
            invalid[env] = not state.feasible[env, chosen]
            chosen = model.base_class if invalid[env] else chosen
            if consume(model.uses[chosen], state.capacity_left[env]):
                _refresh_feasible(model, state, env)
            _refresh_shares(model, state, env)
            rewards[env] = model.reward_rates[chosen] * risk
            state.total_security[env] += model.security[chosen] * risk
            state.total_risk[env] += risk
            state.counts[env, chosen] += 1
        _move_to(model, state, env, state.stage[env] + 1)
        if state.stage[env] == stages:
            terminated[env] = True
            ended += 1
    return ended
