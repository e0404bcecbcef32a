"""Finds out what a user's Stable-Baselines3 model saw in training, since it acts well only on such observations.

A model in memory has its env, which answers that. A zip file has none. It is taken for a model of the bare env, and is
refused if its own record contradicts that, or leaves it in doubt.
"""

import warnings
from dataclasses import replace

import numpy as np

from ssmpsp_gym.agents.airport_policy import AirportPolicy
from ssmpsp_gym.agents.features import ScreeningFeatures
from ssmpsp_gym.benchmark.foreign.adapted import Adapted
from ssmpsp_gym.benchmark.foreign.env_view import TRAINED_STEPS, EnvView
from ssmpsp_gym.benchmark.foreign.sb3_models import ModelPolicy
from ssmpsp_gym.benchmark.foreign.wrapper_kinds import GIVE_ENV, statistics_in
from ssmpsp_gym.envs.airports.observation import AirportKind
from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.envs.options import make_spaces
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario, check_same_layout
from ssmpsp_gym.scenarios.loading import load_scenario

# So many episodes would hardly have the same number of passengers by chance.
_TOO_MANY_FOR_CHANCE = 3
_NO_ENV = (
    "a saved model does not show the wrappers that it was trained behind, so it was played without any. "
    f"That is right if you put none around the env. Otherwise, {GIVE_ENV}."
)


def complete(adapted: Adapted, scenario: Scenario) -> Adapted:
    """Give a model the view that it had in training: that of the env given with it, of its own, or of a bare one."""
    policy: ModelPolicy = adapted.inner
    view = adapted.view or (_view_of_own_env(policy) if policy.record.get("env") else _bare_view(policy, scenario))
    is_guessed = not (view.real or adapted.view or isinstance(policy.network, AirportPolicy))
    if isinstance(view.kind, AirportKind) and not isinstance(policy.network, AirportPolicy):
        view.kind.check_fits(scenario.name, len(scenario.devices), len(scenario.classes))
    if policy.network.features_extractor_class is ScreeningFeatures:
        told = policy.network.features_extractor_kwargs.get("scenario")
        check_same_layout(load_scenario(told or scenario), scenario, policy.label)
    if fault := _fault_in_scaling(policy, view, is_env_given=adapted.view is not None):
        raise InputError(f"{policy.label} {fault}")
    if not (policy.is_recurrent or policy.has_users_code or view.may_remember):
        view = replace(view, skip_empty=None)  # it acts the same either way, and skipping is quicker
    return Adapted.of(adapted, view=view, notes=adapted.notes + (_NO_ENV,) * is_guessed)


def _view_of_own_env(policy: ModelPolicy) -> EnvView:
    view = EnvView.of(policy.record["env"])
    # `load(path, env=...)` forgets the last observation, and may have attached another env than that of training.
    is_attached_later = policy.record.get("num_timesteps") and policy.record.get("_last_obs") is None
    skipped = _skipped_in_training(policy, view.scenario)
    if is_attached_later and (policy.is_recurrent or view.may_remember) and skipped not in (None, view.skip_empty):
        warnings.warn(f"{policy.label} was trained with skip_empty={skipped}, and is played so", stacklevel=2)
        return replace(view, skip_empty=skipped)
    return view


def _bare_view(policy: ModelPolicy, scenario: Scenario) -> EnvView:
    spaces = policy.model.observation_space, policy.model.action_space
    kinds = (kind for kind in KINDS.values() if make_spaces(scenario, kind) == spaces)
    if not (kind := AirportKind.of_space(spaces[0]) or next(kinds, None)):
        raise InputError(
            f"{policy.label} was made for observations and actions in {spaces}, but {scenario.name} has "
            f"{make_spaces(scenario)}; if it was trained behind a wrapper, {GIVE_ENV}"
        )
    skipped = kind.fits_any_airport or _skipped_in_training(policy, scenario)
    if skipped is None and policy.is_recurrent:
        raise InputError(f"nothing shows whether {policy.label}, which has a memory, saw empty stages; {GIVE_ENV}")
    return EnvView(scenario, kind, skipped)


def _skipped_in_training(policy: ModelPolicy, scenario: Scenario) -> bool | None:
    """Whether the model passed over empty stages, or None if its record does not show that.

    It may have trained on another scenario, of any length. But only with empty stages are all episodes equally long.
    """
    lengths = [episode["l"] for episode in policy.record.get("ep_info_buffer") or ()]
    if max(lengths, default=0) == scenario.stages:  # the others may have been cut short, as by `stagger`
        return False
    if len(set(lengths)) > 1 or len(lengths) >= _TOO_MANY_FOR_CHANCE:
        return len(set(lengths)) > 1
    last = policy.record.get("_last_obs")
    return False if isinstance(last, np.ndarray) and last.ndim == 2 and not last[:, 0].all() else None


def _fault_in_scaling(policy: ModelPolicy, view: EnvView, is_env_given: bool) -> str | None:
    record, last, counts = policy.record, policy.record.get("_last_obs"), view.observations_counted
    if policy.normaliser:
        if view.real and any(layer.kind.__name__ == "VecNormalize" for layer in view.real.vector):
            return "is given a normaliser twice: in its name and in the env"
        counts += [(each.count, policy.normaliser.num_envs) for each in statistics_in(vars(policy.normaliser))]
    trained = record.get("num_timesteps", 0) / record.get("n_envs", 1)
    if any(seen < min(trained, TRAINED_STEPS * per_step) / 2 for seen, per_step in counts):
        return (
            "has a new VecNormalize or NormalizeObservation, without the statistics of its training; use "
            "VecNormalize.load, or restore the wrapper's obs_rms"
        )
    advice = f"name its normaliser, as in model.zip+vecnormalize.pkl, or {GIVE_ENV}"
    is_bare = not (policy.normaliser or view.copied or view.batch_stages)
    lacks_own_normaliser = not counts and getattr(record.get("_vec_normalize_env"), "norm_obs", False)
    if lacks_own_normaliser or (is_bare and last is not None and not view.kind.could_give(view.scenario, last)):
        return f"was trained on normalised or transformed observations; {advice}"
    # On-policy algorithms keep original observations only under VecNormalize. If several of the last ones could be
    # the env's, it scaled rewards alone.
    had_normaliser = record.get("_last_original_obs") is not None and "buffer_size" not in record
    if is_bare and had_normaliser and not is_env_given and (last is None or len(last) == 1):
        return f"was trained under VecNormalize, which may have scaled its observations; {advice}"
    return None
