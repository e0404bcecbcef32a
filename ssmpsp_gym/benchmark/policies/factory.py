"""Supplies fresh instances of one policy, each ready to be played in the way that suits it.

A benchmark plays the same passengers many times. A policy that learns or remembers could then see the future, so each
cell gets an instance that has played nothing.
"""

import math
import warnings
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from typing import Any

from ssmpsp_gym.baselines.policy import BatchPolicy, is_ours
from ssmpsp_gym.baselines.shield.policy import Shield
from ssmpsp_gym.baselines.wrapping import layers
from ssmpsp_gym.benchmark.foreign.adapted import Adapted, innermost, is_model
from ssmpsp_gym.benchmark.foreign.adapters import FunctionPolicy, LogitsPolicy
from ssmpsp_gym.benchmark.foreign.copying import Copier
from ssmpsp_gym.benchmark.foreign.trial import in_own_loop, try_out
from ssmpsp_gym.benchmark.policies.importing import FOLDERS, is_reference
from ssmpsp_gym.benchmark.policies.loading import (
    BASELINES,
    PolicyLike,
    builder_of,
    make_policy,
    policy_name,
    unshielded,
)
from ssmpsp_gym.envs.rollout import Policy, play_mode_of
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.scenario import Scenario


@lru_cache(maxsize=2)
def _latest_baseline(name: str, scenario: Scenario) -> tuple[Policy, dict]:
    """Return a baseline, and a place for its outcomes. Two are kept, as every benchmark has two references."""
    return make_policy(name, scenario), {}


class PolicyFactory:
    """Makes instances of a policy: by calling the user's class or function again, or else by copying the object."""

    def __init__(self, source: PolicyLike, scenario: Scenario, deterministic: bool = True) -> None:
        self.name, self._scenario = policy_name(source), scenario
        self._is_baseline = isinstance(source, str) and source in BASELINES
        self._is_kept = self._is_baseline and source in ("ssah", "optimal")
        policy = _latest_baseline(self.name, scenario)[0] if self._is_kept else make_policy(source, scenario)
        self._folder = FOLDERS.current if is_reference(unshielded(source)) else None
        *wrappers, core = layers(policy)
        adapted = [layer for layer in wrappers if isinstance(layer, Adapted)]
        # This package's policies and SB3's own networks are known to treat each row of a batch by itself.
        is_our_core = isinstance(core, BatchPolicy) and is_ours(core)
        is_users_core = core.has_users_code if is_model(core) else not is_our_core
        runs_users_code = is_users_core or any(wrapper._adds_users_code for wrapper in wrappers)
        batched = next((layer.batched for layer in adapted if layer.batched is not None), None)
        self._needs_trial, self._plays_alone = runs_users_code and batched is None, batched is False
        self._builder = builder_of(source) if runs_users_code and not is_model(policy) else None
        self._keep(policy)

        can_sample = core._can_sample if is_our_core else type(core) is not FunctionPolicy
        self._samples, self._was_tried = can_sample and not deterministic, False
        self.notes = [note for layer in adapted for note in layer.notes]
        """Sentences that a reader of its score should see."""
        if self._samples or (can_sample and any(layer.samples for layer in adapted)):
            self.notes.append("it drew its actions at random, with a fixed seed.")
        if batched and runs_users_code:
            self.notes.append("it was played in batches without a check, as it was declared with batched=True.")
        self.sees_the_airport = any(layer.view and layer.view.kind.fits_any_airport for layer in adapted)
        learns = (
            is_model(core) or isinstance(core, LogitsPolicy) or type(core).__module__.startswith("ssmpsp_gym.agents")
        )
        is_shielded = any(isinstance(wrapper, Shield) for wrapper in wrappers)
        self.kind = "shielded" if is_shielded else "learner" if learns else "planner" if is_our_core else None

    def _keep(self, policy: Policy) -> None:
        self._policy = policy
        try:
            self._untouched: Copier | None = Copier(Copier(policy).copy())
        except Exception as error:  # copying can raise anything
            self._build_from_now_on(f"{type(error).__name__}: {error}")

    def _build_from_now_on(self, cause: str) -> None:
        built = self._built(self._builder, self._scenario) if self._builder else self._policy
        if innermost(built) is innermost(self._policy):
            raise InputError(
                f"{self.name} cannot be copied ({cause}), so it could carry what it has seen from one play of the "
                "passengers to the next; pass a class or a function that builds it anew"
            )
        self._policy, self._untouched = built, None

    def __getstate__(self) -> dict[str, Any]:
        """What can be built again is not sent to a worker."""
        is_sent = not (self._is_baseline or self._builder)
        return vars(self) | {"_policy": self._copy() if is_sent else None, "_untouched": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._is_baseline:
            self._policy = Copier(_latest_baseline(self.name, self._scenario)[0]).copy()
        self._keep(self._built(self._builder, self._scenario) if self._builder else self._policy)

    def try_out(self, conditions: Conditions, episodes: int, skip_empty: bool) -> None:
        """Find out whether a user's policy can be played in batches, in a run of so many episodes. Add to `notes`."""
        if self._plays_alone or not self._needs_trial:
            return
        notes, seconds_alone = try_out(self._copy, conditions, episodes, skip_empty)
        if seconds_alone is not None:
            if self._untouched and self._untouched.uncopyable:
                self._build_from_now_on(f"it holds a {self._untouched.uncopyable[0]}")
            self._plays_alone, time = True, timedelta(seconds=math.ceil(seconds_alone * episodes))
            warnings.warn(
                f"{self.name}: {notes[0]} Its {episodes:,} episodes will take about {time} (h:mm:ss) on one core. If "
                "chance alone is the cause, as_policy(policy, batched=True) keeps it in the batch.",
                stacklevel=3,
            )
        self.notes += [note for note in notes if note not in self.notes and (self._plays_alone or not self._was_tried)]
        self._was_tried = True

    def _built(self, source: Any, scenario: Scenario) -> Policy:
        self._enter_folder()
        return make_policy(source, scenario)

    def _enter_folder(self) -> None:
        """Make the policy's own folder the one that its later imports find."""
        if self._folder:
            FOLDERS.enter(self._folder)

    def _copy(self) -> Policy:
        self._enter_folder()
        return self._untouched.copy() if self._untouched else self._built(self._builder, self._scenario)

    def _ready(self, policy: Policy) -> Policy:
        if self._plays_alone:  # what was built anew may still remember in a global
            policy = in_own_loop(Copier(policy).copy() if self._untouched else policy)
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

    def original(self) -> Policy:
        """Return the policy itself, which may be the user's own object."""
        self._enter_folder()
        return self._ready(self._policy)

    def fresh(self) -> Policy:
        """Return a policy to score. A builder that hands out one object every time does not count."""
        built = self._built(self._builder, self._scenario) if self._builder else self._policy
        return self._ready(self._copy() if innermost(built) is innermost(self._policy) else built)

    def built_anew(self, source: PolicyLike, scenario: Scenario) -> Policy:
        """Return the policy that its source gives for another scenario."""
        return self._ready(self._built(source, scenario))

    def copy_for_attacker(self) -> Policy:
        """Return an instance for one of an attacker's many trials. It is a copy, as building may be slow."""
        return self._ready(self._copy())


def notes_on(factories: Mapping[str, PolicyFactory]) -> list[str]:
    """Return every policy's notes, each under the name that it is reported by."""
    return [f"{name}: {note}" for name, factory in factories.items() for note in factory.notes]
