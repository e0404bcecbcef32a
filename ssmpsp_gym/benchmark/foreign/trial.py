"""A short trial of a user's policy, before it is scored.

The benchmark asks about many episodes in one call. That gives the score of the user's own loop only if the policy
treats each row by itself, and keeps its memory in `state`. So the trial plays a few episodes both in a batch and alone,
and compares the actions. Its episodes are not scored, and its copies of the policy are thrown away.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.benchmark.foreign.adapted import innermost
from ssmpsp_gym.benchmark.foreign.adapters import LogitsPolicy
from ssmpsp_gym.benchmark.foreign.copying import Copier
from ssmpsp_gym.envs.rollout import Policy, episodes_at_once, play, play_alone
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.scenario import Scenario

# Apart from the seeds of validation (2**40), of training (2**62) and of every reported episode.
_FIRST_SEED = 2**41
# The batch has this share of the run's episodes, within these limits.
_SHARE_IN_BATCH, _FEWEST_IN_BATCH, _MOST_IN_BATCH = 1 / 32, 4, 32
# Episodes with about this many passengers in all are played alone, within these limits.
_PASSENGERS_ALONE, _FEWEST_ALONE, _MOST_ALONE = 800, 1, 8
# A network rounds a batch and a single row differently, which can tip a near tie. So one episode proves nothing.
_DIFFERENCES_NEEDED = 2


class Findings(NamedTuple):
    """`notes` are sentences for the reader of the policy's score."""

    must_play_alone: bool = False
    notes: tuple[str, ...] = ()


class _Trial:
    def __init__(self, make: Callable[[], Policy], scenario: Scenario, risks: np.ndarray, skip_empty: bool) -> None:
        self._make, self._scenario, self._risks, self._skip_empty = make, scenario, risks, skip_empty
        self._in_batch = play(Copier(apart=True).copy(make()), scenario, risks, skip_empty).classes
        self.played_alone = self.choices = self.overruled = 0

    def _alone(self, policy: Policy, row: int) -> list[int]:
        return play_alone(policy, self._scenario, self._risks[row : row + 1], self._skip_empty).classes[0].tolist()

    def differs(self, row: int) -> bool:
        """Whether a new copy acts otherwise in one episode alone than it did in the batch."""
        policy = Copier(apart=True).copy(self._make())
        network = innermost(policy)
        if isinstance(network, LogitsPolicy):
            network.choices = network.overruled = 0
        classes = self._alone(policy, row)
        self.played_alone += 1
        if isinstance(network, LogitsPolicy):
            self.choices, self.overruled = self.choices + network.choices, self.overruled + network.overruled
        return classes != self._in_batch[row].tolist()

    def is_repeatable(self, row: int) -> bool:
        """Whether the policy acts the same twice. The copies share any random generator, so chance would show."""
        original = self._make()
        _, second, third = (self._alone(Copier(apart=True).copy(original), row) for _ in range(3))
        return second == third  # memory that no copy can separate is alike only once both have followed a play


def _depends_on_batch(trial: _Trial, size: int, first_rows: int) -> bool:
    rows = np.random.default_rng(0).permutation(size)[:_MOST_ALONE].tolist()
    differing = [row for row in rows[:first_rows] if trial.differs(row)]
    if not differing or not trial.is_repeatable(differing[0]):
        return False
    is_small_run = size < _FEWEST_IN_BATCH
    return is_small_run or len(differing) >= _DIFFERENCES_NEEDED or any(map(trial.differs, rows[first_rows:]))


def try_out(make: Callable[[], Policy], conditions: Conditions, episodes: int, skip_empty: bool) -> Findings:
    """Try the policy that `make` gives, for a run that plays up to `episodes` episodes in one batch."""
    scenario = conditions.scenario
    wanted = int(np.clip(episodes * _SHARE_IN_BATCH, _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    size = min(wanted, episodes, episodes_at_once(scenario))
    first_rows = int(np.clip(_PASSENGERS_ALONE / max(scenario.expected_passengers, 1), _FEWEST_ALONE, _MOST_ALONE))
    try:
        trial = _Trial(make, scenario, conditions.first_episodes(range(_FIRST_SEED, _FIRST_SEED + size)), skip_empty)
    except InputError:
        return Findings()  # the run itself will meet this fault, and report it
    try:
        must_play_alone = _depends_on_batch(trial, size, first_rows)
    except InputError as error:
        return Findings(notes=(f"it could not be checked against a loop over one episode at a time: {error}",))
    notes = []
    if must_play_alone:
        notes.append(
            "it acts differently in a batch of episodes than in each alone, as happens if it keeps memory outside "
            "`state` or reads other rows of the batch. It is therefore scored one episode at a time, which is slower."
        )
    if trial.overruled:
        where = f"{trial.played_alone} trial episode{'s' * (trial.played_alone > 1)}"
        notes.append(
            f"the mask changed {trial.overruled:,} of the network's {trial.choices:,} choices in {where}. If it was "
            "trained without masks, score it with as_policy(network, masks=False)."
        )
    return Findings(must_play_alone, tuple(notes))
