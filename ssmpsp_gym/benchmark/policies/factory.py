"""Supplies fresh instances of one policy.

A benchmark plays the same passengers many times. A policy that learns or remembers could then see the future, so each
cell gets an instance that has played nothing.
"""

import warnings
from functools import lru_cache
from typing import Any

from ssmpsp_gym.benchmark.policies.copying import faithful_copy, mend
from ssmpsp_gym.benchmark.policies.importing import enter_folder_of, is_reference
from ssmpsp_gym.benchmark.policies.loading import (
    BASELINES,
    PolicyLike,
    builder_of,
    is_our_own,
    make_policy,
    policy_name,
)
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.model.scenario import Scenario

_latest_baseline = lru_cache(maxsize=1)(make_policy)


class PolicyFactory:
    """Makes instances of a policy: by calling the user's class or function again, or else by copying the object."""

    def __init__(self, source: PolicyLike, scenario: Scenario) -> None:
        self.name, self._scenario = policy_name(source), scenario
        self._policy = make_policy(source, scenario)
        self._is_baseline = isinstance(source, str) and source in BASELINES
        self._reference = str(source) if is_reference(source) else None
        is_ours = is_our_own(self._policy) and type(self._policy).__module__.startswith("ssmpsp_gym.")
        self._builder = None if is_ours else builder_of(source)
        self._untouched, self._copy_error = self._policy, ""
        try:
            self._untouched = faithful_copy(self._policy)
        except Exception as error:  # a lock, an open file, a compiled session
            self._copy_error = str(error) or type(error).__name__

    def __getstate__(self) -> dict[str, Any]:
        """What can be built again is not sent to a worker."""
        is_sent = not (self._is_baseline or self._builder)
        return self.__dict__ | dict.fromkeys(["_policy", "_untouched"], self._untouched if is_sent else None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._enter_folder()
        if self._is_baseline:
            self._untouched = _latest_baseline(self.name, self._scenario)
        elif self._builder:
            self._untouched = make_policy(self._builder, self._scenario)
        self._policy = mend(self._untouched) if self._copy_error else faithful_copy(self._untouched)

    def _enter_folder(self) -> None:
        """Make the policy's own folder the one that its later imports find."""
        if self._reference:
            enter_folder_of(self._reference)

    def original(self) -> Policy:
        """Return the policy itself, which may be the user's own object."""
        self._enter_folder()
        return self._policy

    def fresh(self) -> Policy:
        """Return a policy to score. Building is preferred, as a copy's closures still belong to the original."""
        self._enter_folder()
        built = make_policy(self._builder, self._scenario) if self._builder else self._policy
        if built is not self._policy:
            return built
        if not self._copy_error:
            return faithful_copy(self._untouched)
        warnings.warn(
            f"{self.name} cannot be copied ({self._copy_error}), so one object meets the same passengers "
            "again, and must remember nothing of them; pass a class or a function that builds it",
            stacklevel=2,
        )
        return built

    def copy_for_attacker(self) -> Policy:
        """Return an instance for one of an attacker's many trials. It is a copy, as building may be slow."""
        self._enter_folder()
        return self.fresh() if self._copy_error else faithful_copy(self._untouched)
