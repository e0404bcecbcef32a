"""Supplies fresh instances of one policy, each ready to be played in the way that suits it.

A benchmark plays the same passengers many times. A policy that learns or remembers could then see the future, so each
cell gets an instance that has played nothing.
"""

import hashlib
import math
import warnings
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from typing import Any

from ssmpsp_gym.baselines.policy import BatchPolicy, is_ours
from ssmpsp_gym.baselines.shield.policy import Shield
from ssmpsp_gym.baselines.wrapping import layers
from ssmpsp_gym.benchmark.foreign.adapted import Adapted, in_own_loop, innermost, is_model
from ssmpsp_gym.benchmark.foreign.adapters import FunctionPolicy, LogitsPolicy
from ssmpsp_gym.benchmark.foreign.copying import Copier, mend
from ssmpsp_gym.benchmark.foreign.trial import try_out
from ssmpsp_gym.benchmark.policies.importing import enter_folder_of, is_reference, source_of, watching_imports
from ssmpsp_gym.benchmark.policies.loading import (
    BASELINES,
    PolicyLike,
    builder_of,
    make_policy,
    policy_name,
    unshielded,
)
from ssmpsp_gym.envs.rollout import Policy, play, play_mode_of
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_FINGERPRINT_SEED

_KEPT = ("ssah", "optimal")
_FINGERPRINT_SEEDS = range(FIRST_FINGERPRINT_SEED, FIRST_FINGERPRINT_SEED + 24)


@lru_cache(maxsize=2)
def _latest_baseline(name: str, scenario: Scenario) -> tuple[Policy, dict]:
    """Return a baseline, and a place for its outcomes. Two are kept, as every benchmark has two references."""
    return make_policy(name, scenario), {}


def _runs_users_code(policy: Policy) -> bool:
    """This package's policies and SB3's own networks are known to treat each row of a batch by itself."""
    *wrappers, core = layers(policy)
    if any(wrapper._adds_users_code for wrapper in wrappers):
        return True
    return core.has_users_code if is_model(core) else not (isinstance(core, BatchPolicy) and is_ours(core))


def _can_sample(policy: Policy) -> bool:
    """Whether `deterministic=False` may make a difference. It makes none to a planner or to a plain function."""
    *_, core = layers(policy)
    if isinstance(core, BatchPolicy) and is_ours(core):
        return core._can_sample
    return type(core) is not FunctionPolicy


class PolicyFactory:
    """Makes instances of a policy: by calling the user's class or function again, or else by copying the object."""

    def __init__(self, source: PolicyLike, scenario: Scenario, deterministic: bool = True) -> None:
        self.name, self._scenario = policy_name(source), scenario
        self._is_baseline = isinstance(source, str) and source in BASELINES
        self._is_kept = self._is_baseline and source in _KEPT
        self._reference = str(named) if is_reference(named := unshielded(source)) else None
        with watching_imports(self._reference):
            self._policy = _latest_baseline(self.name, scenario)[0] if self._is_kept else make_policy(source, scenario)
        self._builder = builder_of(source) if _runs_users_code(self._policy) and not is_model(self._policy) else None
        self._untouched, self._copy_error = self._policy, ""
        try:
            self._untouched = Copier().copy(self._policy)
        except Exception as error:  # a lock, an open file, a compiled session
            self._copy_error = str(error) or type(error).__name__
        self._samples, self._was_tried = not deterministic and _can_sample(self._policy), False
        adapted = [layer for layer in layers(self._policy) if isinstance(layer, Adapted)]
        self._batched = next((layer.batched for layer in adapted if layer.batched is not None), None)
        """What the user has declared."""
        self._plays_alone = self._batched is False
        self.notes = [note for layer in adapted for note in layer.notes]
        """Sentences that a reader of its score should see."""
        if self._samples or (any(layer.samples for layer in adapted) and _can_sample(self._policy)):
            self.notes.append("it drew its actions at random, with a fixed seed.")
        if self._batched and _runs_users_code(self._policy):
            self.notes.append("it was played in batches without a check, as it was declared with batched=True.")

    def __getstate__(self) -> dict[str, Any]:
        """What can be built again is not sent to a worker."""
        is_sent = not (self._is_baseline or self._builder)
        return self.__dict__ | dict.fromkeys(["_policy", "_untouched"], self._untouched if is_sent else None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._enter_folder()
        if self._is_baseline:
            self._untouched = _latest_baseline(self.name, self._scenario)[0]
        elif self._builder:
            self._untouched = make_policy(self._builder, self._scenario)
        self._policy = mend(self._untouched) if self._copy_error else Copier().copy(self._untouched)

    def _enter_folder(self) -> None:
        """Make the policy's own folder the one that its later imports find."""
        if self._reference:
            enter_folder_of(self._reference)

    def try_out(self, conditions: Conditions, episodes: int, skip_empty: bool) -> None:
        """Find out whether a user's policy can be played in batches, in a run of so many episodes. Add to `notes`."""
        if self._plays_alone or self._batched or not _runs_users_code(self._policy):
            return
        make = self.original if self._copy_error and not self._builder else self.copy_for_attacker
        with watching_imports(self._reference):  # `predict` may import more
            findings = try_out(make, conditions, episodes, skip_empty)
        if findings.seconds_alone is not None:
            self._plays_alone, time = True, timedelta(seconds=math.ceil(findings.seconds_alone * episodes))
            warnings.warn(
                f"{self.name}: {findings.notes[0]} Its {episodes:,} episodes will take about {time} (h:mm:ss) on one "
                "core. If chance alone is the cause, as_policy(policy, batched=True) keeps it in the batch.",
                stacklevel=3,
            )
        if self._plays_alone or not self._was_tried:
            self.notes += [note for note in findings.notes if note not in self.notes]
        self._was_tried = True

    def _ready(self, policy: Policy) -> Policy:
        """Mark an instance with how it is to be played."""
        if self._plays_alone:  # it may remember in a closure or a global, which ordinary copies share
            policy = in_own_loop(Copier(apart=True).copy(policy))
        return Adapted.of(policy, samples=True) if self._samples else policy

    @property
    def earlier_plays(self) -> dict | None:
        """The outcomes kept for a reference whose table is too large to keep whole, as each play computes it again."""
        is_slow = self._is_kept and play_mode_of(self._policy).skip_empty is False
        return _latest_baseline(self.name, self._scenario)[1] if is_slow else None

    @property
    def identity(self) -> int:
        """The same for two factories that were given one object."""
        return id(innermost(self._policy))

    @property
    def sees_the_airport(self) -> bool:
        """Whether its observations describe the airport, so that it can play any."""
        views = [layer.view for layer in layers(self._policy) if isinstance(layer, Adapted) and layer.view]
        return any(view.kind.fits_any_airport for view in views)

    @property
    def kind(self) -> str | None:
        """Return "planner", "learner" or "shielded", or None if only its author can tell."""
        *wrappers, core = layers(self._policy)
        if any(isinstance(wrapper, Shield) for wrapper in wrappers):
            return "shielded"
        if is_model(core) or isinstance(core, LogitsPolicy) or type(core).__module__.startswith("ssmpsp_gym.agents"):
            return "learner"
        return "planner" if isinstance(core, BatchPolicy) and is_ours(core) else None

    def fingerprint(self, skip_empty: bool) -> str:
        """Return a digest that changes with the policy's file, and with its choices in some varied episodes.

        The choices are left out if the policy does not repeat them.
        """
        risks = Conditions.of("training", self._scenario).first_episodes(_FINGERPRINT_SEEDS)
        first, second = (play(self.fresh(), self._scenario, risks, skip_empty).classes.tobytes() for _ in range(2))
        source = source_of(self._reference) if self._reference else b""
        return hashlib.sha256(source + (first if first == second else b"")).hexdigest()

    def original(self) -> Policy:
        """Return the policy itself, which may be the user's own object."""
        self._enter_folder()
        return self._ready(self._policy)

    def fresh(self) -> Policy:
        """Return a policy to score. Building is preferred, as a copy's closures still belong to the original."""
        self._enter_folder()
        built = make_policy(self._builder, self._scenario) if self._builder else self._policy
        if innermost(built) is not innermost(self._policy):
            return self._ready(built)
        if not self._copy_error:
            return self._ready(Copier().copy(self._untouched))
        warnings.warn(
            f"{self.name} cannot be copied ({self._copy_error}), so one object meets the same passengers "
            "again, and must remember nothing of them; pass a class or a function that builds it",
            stacklevel=2,
        )
        return self._ready(built)

    def built_anew(self, source: PolicyLike, scenario: Scenario) -> Policy:
        """Return the policy that its source gives for another scenario."""
        self._enter_folder()
        return self._ready(make_policy(source, scenario))

    def copy_for_attacker(self) -> Policy:
        """Return an instance for one of an attacker's many trials. It is a copy, as building may be slow."""
        self._enter_folder()
        return self.fresh() if self._copy_error else self._ready(Copier().copy(self._untouched))


def notes_on(factories: Mapping[str, PolicyFactory]) -> list[str]:
    """Return every policy's notes, each under the name that it is reported by."""
    return [f"{name}: {note}" for name, factory in factories.items() for note in factory.notes]
