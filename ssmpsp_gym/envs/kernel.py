"""The compiled step over all sub-envs. It checks no index, so only `Batch` calls it."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ssmpsp_gym.jit import kernel, or_in_python, shared
from ssmpsp_gym.model.rules import consume, is_feasible
from ssmpsp_gym.model.stream import arrives, demand_factor, episode_key, mix, risk_level, uniform

for _shared in (consume, is_feasible, arrives, demand_factor, episode_key, mix, risk_level, uniform):
    shared(_shared)

_WORD = 64
_trailing_zeros = or_in_python(trailing_zeros, lambda bits: (int(bits) & -int(bits)).bit_length() - 1)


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
    # Whole episodes for an order, conditions or a replay. Without those it has no columns.
    tape: np.ndarray
    # With skip_empty: a bit for each arrival still to come in the word of stages before `looked_up_to`.
    arrivals_ahead: np.ndarray
    looked_up_to: np.ndarray
    scratch: np.ndarray


# The kernels allocate nothing, so reference counting is off (_nrt); it is costly on every row view.
_helper = kernel(_nrt=False, forceinline=True)


@_helper
def _refresh_feasible(model: Model, state: State, env: int) -> None:
    for screening in range(len(model.uses)):
        state.feasible[env, screening] = is_feasible(model.uses[screening], state.capacity_left[env])


@_helper
def _refresh_share(model: Model, state: State, env: int, device: int) -> None:
    state.observation[env, 2 + device] = state.capacity_left[env, device] / max(model.capacity[device], 1)


@_helper
def _refresh_shares(model: Model, state: State, env: int) -> None:
    for device in range(len(model.capacity)):
        _refresh_share(model, state, env, device)


@_helper
def _seek(model: Model, state: State, env: int, stage: int) -> None:
    """Go to `stage`, or with skip_empty to the first arrival from there on."""
    drawn = 0.0
    while stage < len(model.probabilities):
        if state.tape.shape[1]:
            drawn = state.tape[env, stage]
        elif arrives(state.key[env], stage, model.probabilities[stage] * state.factor[env]):
            drawn = risk_level(state.key[env], stage)
        if drawn > 0 or not model.skip_empty:
            break
        stage += 1
    state.stage[env], state.drawn[env] = stage, drawn


@_helper
def _set_mask(model: Model, state: State, env: int, is_somebody: bool) -> None:
    for screening in range(len(model.uses)):
        state.mask[env, screening] = state.feasible[env, screening] if is_somebody else 0
    state.mask[env, model.base_class] = 1


@_helper
def _with_somebody(values: np.ndarray, scratch: np.ndarray) -> int:
    """List the sub-envs with a passenger, and count them. A branch here would be mispredicted at every arrival."""
    count = 0
    for env in range(len(values)):
        scratch[count] = env
        count += values[env] > 0
    return count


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
        _seek(model, state, env, 0)
        state.stage[env] = min(state.stage[env], stages - 1)  # an episode with nobody needs one step
        state.arrivals_ahead[env], state.looked_up_to[env] = 0, state.stage[env] + 1
        state.observation[env, 1] = (stages - state.stage[env]) / stages
        _set_mask(model, state, env, state.drawn[env] > 0)


@kernel(_nrt=False)
def draw_episode(model_fields: Any, seed: Any, episode: Any, stages: np.ndarray, levels: np.ndarray) -> int:
    """List the stages of an episode's arrivals and the quantiles of their risks, and return how many there are."""
    model, key = Model(*model_fields), episode_key(np.uint64(seed), np.uint64(episode))
    factor = demand_factor(key, model.factors)
    for stage in range(len(levels)):
        levels[stage] = arrives(key, stage, model.probabilities[stage] * factor)
    count = _with_somebody(levels, stages)
    for index in range(count):
        levels[index] = risk_level(key, np.int64(stages[index]))
    return count


@kernel(_nrt=False)
def _first_refused(model: Model, state: State, risks: np.ndarray, actions: np.ndarray) -> int:
    classes, all_in_range = len(model.uses), True
    for env in range(len(actions)):
        all_in_range &= (actions[env] >= 0) & (actions[env] < classes)
    if model.raise_on_masked or not all_in_range:
        for env in range(len(actions)):
            if not 0 <= actions[env] < classes:
                return env
            if model.raise_on_masked and risks[env] > 0 and not state.feasible[env, actions[env]]:
                return env
    return -1


@kernel(_nrt=False)
def _draw_next_stage(
    probabilities: np.ndarray, keys: np.ndarray, factors: np.ndarray, stages: np.ndarray, drawn: np.ndarray
) -> None:
    """`_seek` one stage on, for the plain stream, in loops that compile to vector instructions."""
    end = len(probabilities)
    for env in range(len(keys)):
        stages[env] = min(stages[env] + 1, end)
        drawn[env] = probabilities[np.uint64(min(stages[env], end - 1))] * (stages[env] < end)
    for env in range(len(keys)):
        is_somebody = arrives(keys[env], stages[env], drawn[env] * factors[env])
        drawn[env] = risk_level(keys[env], stages[env]) * is_somebody


@kernel(_nrt=False)
def _draw_next_arrival(
    probabilities: np.ndarray,
    keys: np.ndarray,
    factors: np.ndarray,
    stages: np.ndarray,
    drawn: np.ndarray,
    arrivals_ahead: np.ndarray,
    looked_up_to: np.ndarray,
) -> None:
    """The same with skip_empty. Arrivals are drawn a word of stages ahead, so the next one is the lowest bit set."""
    end = len(probabilities)
    for env in range(len(keys)):
        ahead, stop = arrivals_ahead[env], looked_up_to[env]
        while ahead == 0 and stop < end:
            key, factor, block = keys[env], factors[env], probabilities[stop:]
            for bit in range(min(_WORD, end - stop)):
                ahead |= np.uint64(arrives(key, stop + bit, block[bit] * factor)) << np.uint64(bit)
            stop += _WORD
        is_running = (ahead != 0) & (stages[env] < end)
        stages[env] = stop - _WORD + np.int64(_trailing_zeros(ahead)) if is_running else end
        arrivals_ahead[env], looked_up_to[env] = ahead & (ahead - np.uint64(1)), stop
    for env in range(len(keys)):
        drawn[env] = risk_level(keys[env], stages[env]) * (stages[env] < end)


@kernel(_nrt=False)
def step(
    model_fields: Any,
    state_fields: Any,
    risks: np.ndarray,
    threats: np.ndarray,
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
    refused = _first_refused(model, state, risks, actions)
    if refused >= 0:
        return -1 - refused

    for env in state.scratch[: _with_somebody(risks, state.scratch)]:
        asked, threat = np.uint64(actions[env]), threats[env]
        invalid[env] = is_masked = not state.feasible[env, asked]
        chosen = asked + np.uint64(is_masked) * (np.uint64(model.base_class) - asked)  # a branch would be a guess
        rewards[env] = model.reward_rates[chosen] * threat
        state.total_security[env] += model.security[chosen] * threat
        state.total_risk[env] += threat
        state.counts[env, chosen] += 1
        if consume(model.uses[chosen], state.capacity_left[env]):
            _refresh_feasible(model, state, env)
            _set_mask(model, state, env, True)
        if not model.skip_empty:
            _refresh_shares(model, state, env)
            _set_mask(model, state, env, False)
    if model.skip_empty:  # every sub-env has changed, and one long loop is quicker than many short ones
        for device in range(len(model.capacity)):
            for env in range(len(actions)):
                _refresh_share(model, state, env, device)

    stages, ended = len(model.probabilities), 0
    for env in range(len(actions)):
        terminated[env] = state.stage[env] < stages
    if state.tape.shape[1]:
        for env in range(len(actions)):
            _seek(model, state, env, min(state.stage[env] + 1, stages))
    elif model.skip_empty:
        _draw_next_arrival(
            model.probabilities,
            state.key,
            state.factor,
            state.stage,
            state.drawn,
            state.arrivals_ahead,
            state.looked_up_to,
        )
    else:
        _draw_next_stage(model.probabilities, state.key, state.factor, state.stage, state.drawn)
    for env in range(len(actions)):
        terminated[env] &= state.stage[env] == stages
        ended += terminated[env]
    for env in range(len(actions)):
        state.observation[env, 1] = (stages - state.stage[env]) / stages
    if not model.skip_empty:
        for env in state.scratch[: _with_somebody(state.drawn, state.scratch)]:
            _set_mask(model, state, env, True)
    elif ended:  # until then every step has a passenger, and the mask changes only when a device runs out
        for env in range(len(actions)):
            if terminated[env]:
                _set_mask(model, state, env, False)
    return ended
