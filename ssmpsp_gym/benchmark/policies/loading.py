"""`make_policy`, which turns a name, a run folder, a saved model, a class or an object into a policy."""

import inspect
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ssmpsp_gym.agents.forecaster.policy import load_forecaster
from ssmpsp_gym.agents.runs.record import RECORD, check_finished, read_run, shipped_folders, train_command
from ssmpsp_gym.agents.runs.settings import FOR_ANY_AIRPORT, FORECASTER, GENERALIST, LEARNERS
from ssmpsp_gym.baselines.limits.policy import LimitsThen
from ssmpsp_gym.baselines.names import PLANNERS
from ssmpsp_gym.baselines.policy import MadeForScenario
from ssmpsp_gym.baselines.shield.policy import DEFAULT_SLACK, Shield
from ssmpsp_gym.baselines.worlds.counts import DEFAULT_TOLERANCE
from ssmpsp_gym.benchmark.foreign.adapted import Adapted, innermost, is_model
from ssmpsp_gym.benchmark.foreign.adapters import refuse_other_interfaces
from ssmpsp_gym.benchmark.foreign.env_view import TRAINED_STEPS
from ssmpsp_gym.benchmark.foreign.origins import is_instance, is_sb3_model
from ssmpsp_gym.benchmark.policies.building import AS_POLICY_ADVICE, build, slot_for_scenario
from ssmpsp_gym.benchmark.policies.importing import import_object, is_reference
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import InputError, check_name, require_learners, unknown_name
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.model.scenario import Scenario, check_same_layout
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

PolicyLike = PathLike | Policy | Callable[..., Policy]

PREFIX = "shielded:"
_SHIPPED_NAME = re.compile(f"({'|'.join(LEARNERS)})(@[0-9]+)?")
_SAVED_MODEL = re.compile(r"(.+?\.zip)(?:\+(.+))?", re.IGNORECASE)
_RESTORE = "pass the env that was trained on, or restore the wrapper's obs_rms"


def make_policy(policy: PolicyLike, scenario: ScenarioLike) -> Policy:
    """Build or load a policy for a scenario.

    Args:
        policy: A baseline's or a shipped agent's name, a run folder, an SB3 model saved as "model.zip" or
            "model.zip+vecnormalize.pkl", an object with `predict`, a class or function that builds one, or
            "module:object" for any of the last three. Saved models and modules run code. "shielded:" before any name
            or path puts that policy behind the shield.
        scenario: Anything that `load_scenario` takes.

    Returns:
        An object with Stable-Baselines3's `predict`.

    Example:
        >>> action, state = make_policy("greedy", "small").predict([0.1, 1, 1, 1, 1])
        >>> int(action)
        5
    """
    loaded = load_scenario(scenario)
    return _for_scenario(load(policy, loaded), loaded)


class Shielded(Shield):
    """Let a policy choose freely, except where that could cost more than `slack` in some arrival order.

    If an episode holds the passengers that the scenario's forecast expects, the score is at least about 1 - `slack` in
    every order. Once the passengers seen clearly contradict the forecast, the shield widens its slack by as much as
    the error calls for, so its protection falls gradually as the error grows. Pass `state` from call to call.

    Args:
        policy: Anything that `make_policy` takes. If it takes masks, they show the classes that the shield allows.
            Any other choice becomes the allowed class whose security is nearest.
        scenario: Anything that `load_scenario` takes.
        slack: The share of the hindsight gain that the policy may lose by its own choices, from 0 to 1. More slack
            lets it adapt better to a wrong forecast.
        tolerance: The error to be ready for, from 0 to 1. With 0.25, risk or demand may be from 1/1.25 to 1.25 times
            the forecast. A larger tolerance widens the slack more slowly. With 0, the shield stops for the rest of the
            episode as soon as the forecast is refuted.

    Example:
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> results = evaluate({"safe": Shielded("ssah", "paper-6")}, episodes=20, orders="increasing")
        >>> results.row("ssah").score.value < 0.6 < 0.85 < results.row("safe").score.value
        True
    """

    def __init__(
        self, policy: Any, scenario: ScenarioLike, slack: float = DEFAULT_SLACK, tolerance: float = DEFAULT_TOLERANCE
    ) -> None:
        loaded = load_scenario(scenario)
        super().__init__(make_policy(policy, loaded), loaded, slack, tolerance)
        self.__name__, self._inner_name = PREFIX + policy_name(policy), policy if _is_name(policy) else None


class BookingLimits(LimitsThen):
    """Give each device nested limits, such as "at most 40 places for risks up to 0.05", that hold up in any order.

    They are set for all forecasts within the tolerance at once, and set again as the passengers seen rule some out.
    `limits` has them as a table. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
        tolerance: The error to be ready for, from 0 to 1. With 0.25, risk or demand may be from 1/1.25 to 1.25 times
            the forecast.
        then: The policy that takes over when all those forecasts are ruled out: anything that `make_policy` takes.
            With None the first limits stand for good, and no order is worse for them than `increasing`.

    Example:
        >>> limits = BookingLimits("paper-6").limits
        >>> limits.groupby("device")["places"].max().to_dict()
        {'D2': 360, 'D3': 120, 'D5': 300}
    """

    def __init__(self, scenario: ScenarioLike, tolerance: float = DEFAULT_TOLERANCE, then: Any = "empirical") -> None:
        loaded = load_scenario(scenario)
        super().__init__(loaded, tolerance, None if then is None else make_policy(then, loaded))
        self._inner_name = then if _is_name(then) else None


BASELINES: dict[str, Callable[[Scenario], Policy]] = PLANNERS | {"booking-limits": BookingLimits}


def _is_name(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike)


def unshielded(policy: PolicyLike) -> PolicyLike:
    """Return a policy's name without any "shielded:" before it, and anything else as it is."""
    return re.sub(f"^({PREFIX})+", "", policy) if isinstance(policy, str) else policy


def is_built_in(policy: PolicyLike) -> bool:
    """Whether this is the name of a baseline or of a shipped agent, with or without the shield."""
    name = unshielded(policy)
    return isinstance(name, str) and bool(name in BASELINES or _SHIPPED_NAME.fullmatch(name))


def kind_of_built_in(name: str) -> str:
    """Return "planner", "learner" or "shielded"."""
    return "shielded" if name.startswith(PREFIX) else "planner" if name in BASELINES else "learner"


def saved_model_files(text: PathLike) -> tuple[Path, Path | None] | None:
    """Return the files that "model.zip" or "model.zip+normaliser.pkl" names. As in SB3, ".zip" may be left out."""
    path = user_path(text)
    if not path.is_dir() and (files := _SAVED_MODEL.fullmatch(str(path))):
        return Path(files[1]), user_path(files[2]) if files[2] else None
    for name, _, normaliser in ((str(path), "", ""), str(path).rpartition("+")):
        # `model.save("ppo_0.1")` takes ".1" for a suffix, and adds none.
        for file in (Path(f"{name}.zip"), Path(name)):
            if not (path / RECORD).exists() and zipfile.is_zipfile(file):
                return file, user_path(normaliser) if normaliser else None
    return None


def load(policy: PolicyLike, scenario: Scenario) -> Policy:
    """Find or build a policy. Unlike `make_policy`, this does not yet decide what it is shown."""
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, scenario)
    if isinstance(policy, str) and policy.startswith(PREFIX):
        if not (name := policy.removeprefix(PREFIX)):
            raise InputError(f"{PREFIX!r} must be followed by a policy, as in {PREFIX}ssah")
        return Shielded(name, scenario)
    path = user_path(policy)
    if isinstance(policy, str) and is_built_in(policy):
        if (path / RECORD).exists() or saved_model_files(path):
            warnings.warn(
                f"{policy} means the built-in policy; to play the one saved here, name it ./{policy}", stacklevel=3
            )
        return BASELINES[policy](scenario) if policy in BASELINES else _from_run(_shipped(policy, scenario), scenario)
    if files := saved_model_files(path):
        require_learners()
        from ssmpsp_gym.benchmark.foreign.sb3_models import load_model

        return load_model(*files)
    if path.is_file():
        raise InputError(
            f"{path} is neither a run folder nor an SB3 model; load a network of another format, such as ONNX, "
            "with its own library, and pass as_policy(function) with a function that asks it for a class"
        )
    if path.exists():
        return _from_run(path, scenario)
    if is_reference(policy):
        return _from_object(import_object(str(policy)), scenario)
    if len(path.parts) > 1 or not isinstance(policy, str) or policy.startswith("./"):
        raise InputError(f"there is no run folder {path}, and no saved model {path}.zip")
    raise unknown_name("policy", policy, [*BASELINES, *LEARNERS])


def _for_scenario(policy: Policy, scenario: Scenario) -> Policy:
    """Check a policy against the scenario, and let it see what its env would show there."""
    name, inner = policy_name(policy), innermost(policy)
    if is_model(policy):
        from ssmpsp_gym.benchmark.foreign.sb3_views import complete

        policy = complete(Adapted.of(policy), scenario)
    elif isinstance(policy, Adapted) and policy.view and (counts := policy.view.observations_counted):
        seen, per_step = min(counts, key=lambda count: count[0] / count[1])
        note = f"its env normalises observations by statistics of only {seen / per_step:.0f} steps; {_RESTORE}."
        if seen < 2:  # there is no variance yet
            raise InputError(f"{name}: {note}")
        notes = [note] if seen / per_step < TRAINED_STEPS and note not in policy.notes else []
        policy = Adapted.of(policy, notes=(*policy.notes, *notes))
    if isinstance(inner, MadeForScenario):
        check_same_layout(inner.scenario, scenario, name)
    if isinstance(policy, Adapted) and policy.view and policy.view.scenario != scenario:
        if not policy.view.kind.fits_any_airport:
            check_same_layout(policy.view.scenario, scenario, name)
        real = policy.view.real and policy.view.real.on(scenario)
        return Adapted.of(policy, view=replace(policy.view, scenario=scenario, real=real))
    return policy


def policy_name(policy: PolicyLike) -> str:
    """Return the name under which a policy is reported, unless the user gives one."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def builder_of(policy: PolicyLike) -> Callable[..., Policy] | None:
    """Return the class or function that a user's policy is, or names. None if it is an object."""
    if isinstance(policy, str) and policy.startswith(PREFIX):
        builder = builder_of(policy.removeprefix(PREFIX))
        return builder and partial(Shielded, builder)
    candidate: Any = import_object(str(policy)) if is_reference(policy) else policy
    return candidate if _is_builder(candidate) else None


def is_built_for_scenario(policy: PolicyLike) -> bool:
    """Whether `make_policy` makes it for the scenario given, and does not just hand over what exists."""
    policy = unshielded(policy)
    if is_built_in(policy):
        return True
    if isinstance(policy, str | os.PathLike) and (path := user_path(policy)).exists():
        return (path / RECORD).exists() and read_run(path).learner in FOR_ANY_AIRPORT
    builder = builder_of(policy)
    return builder is not None and slot_for_scenario(builder) is not None


def shipped_seeds(policy: PolicyLike, scenario: Scenario) -> list[int]:
    """Return the training seeds that are shipped for a learner's plain name. Any other policy has none."""
    name = unshielded(policy)
    return sorted(shipped_folders(name, scenario)) if isinstance(name, str) and name in LEARNERS else []


def _shipped(name: str, scenario: Scenario) -> Path:
    learner, _, seed = name.partition("@")
    folders = {str(each): folder for each, folder in shipped_folders(learner, scenario).items()}
    if not folders:
        raise InputError(
            f"no {learner} agent is shipped for {scenario.name}; train one with: {train_command(scenario, learner)}"
        )
    return folders[check_name(f"shipped seed of {learner}", seed or "0", folders)]


def _from_run(folder: Path, scenario: Scenario) -> Policy:
    run = read_run(folder)
    policy = _loader_of(run.learner)(run, folder, scenario)
    check_finished(run, folder)
    return policy


def _loader_of(learner: str) -> Callable[..., Policy]:
    if learner == FORECASTER:
        return load_forecaster
    require_learners()
    from ssmpsp_gym.agents.generalist.policy import load_generalist
    from ssmpsp_gym.agents.sb3.agent import load_agent

    return load_generalist if learner == GENERALIST else load_agent


def _is_builder(candidate: Any) -> bool:
    is_policy = hasattr(candidate, "predict") or is_instance(candidate, "torch.nn.Module")
    return inspect.isclass(candidate) or (callable(candidate) and not is_policy)


def _from_object(candidate: Any, scenario: Scenario) -> Policy:
    if _is_builder(candidate):
        candidate = build(candidate, policy_name(candidate), scenario)
    refuse_other_interfaces(candidate)
    if isinstance(candidate, dict | list):
        raise InputError(f"one policy is needed here, and not a {type(candidate).__name__} of them")
    if not callable(getattr(candidate, "predict", None)):
        raise InputError(
            f"a policy needs a predict method, and {type(candidate).__name__} has none; {AS_POLICY_ADVICE}"
        )
    return wrap_model(candidate)


def wrap_model(candidate: Any) -> Policy:
    """Put an SB3 model into our adapter, and return any other policy as it is."""
    if not is_sb3_model(candidate):
        return candidate
    from ssmpsp_gym.benchmark.foreign.sb3_models import ModelPolicy

    return ModelPolicy(candidate)
