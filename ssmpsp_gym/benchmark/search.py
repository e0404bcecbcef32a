"""`worst_order`: searches for the arrival order that hurts a policy most.

`attacks/hill_climb.py` does the search, and this module scores what it finds. The result bounds the true worst case
from above only: a worse order may exist.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ssmpsp_gym.attacks.hill_climb import search
from ssmpsp_gym.baselines.compiled import play
from ssmpsp_gym.benchmark.played import Played
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.display.progress import Advance, counter, progress_bar
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import check_whole
from ssmpsp_gym.files import PathLike, check_free, write_atomically
from ssmpsp_gym.model.episodes import check_risks
from ssmpsp_gym.readers.risks.lists import risks_as_csv
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

WORST_FOUND = "worst-found"
MAX_TRIES = 10**6


@dataclass(frozen=True)
class WorstFound:
    """One episode's passengers in the worst order found. Replay with `options={"risks": found.risks}`."""

    risks: np.ndarray
    gain: float
    hindsight_gain: float

    @property
    def score(self) -> float | None:
        """The policy's share of the hindsight gain, or None where there is nothing to gain."""
        return self.gain / self.hindsight_gain if self.hindsight_gain > 0 else None

    @property
    def loss(self) -> float:
        """The gain that the policy misses."""
        return self.hindsight_gain - self.gain


def worst_order(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper-6",
    *,
    budget: int = 1000,
    seed: int = 0,
    risks: Any = None,
    output: PathLike | None = None,
    skip_empty: bool = True,
) -> WorstFound:
    """Search for the order of one episode's passengers that hurts a policy most, through `predict` alone.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        budget: The most orders to try, up to a million. A user's policy first plays a few other episodes, as a check.
        seed: The seed of the passengers and of the search.
        risks: The passengers, in place of the seed's.
        output: A CSV file to write the order to, for `read_risks`.
        skip_empty: Whether to ask the policy only when somebody arrives.

    Returns:
        The worst order found: its `risks`, and the policy's `gain`, the `hindsight_gain` and the `score`.

    Example:
        >>> worst_order("ssah", "small", budget=20).score < 0.6
        True
    """
    loaded, budget = load_scenario(scenario), check_tries("budget", budget, 1)
    sample = Sample(loaded, seed, 1, None if risks is None else check_risks(risks, (loaded.stages,)))
    if output is not None:
        check_free(Path(output))
    factory = PolicyFactory(policy, loaded)
    factory.try_out(sample.conditions, budget, skip_empty)
    with progress_bar("Searching") as progress:
        _, found = play_worst_found(factory, factory.fresh(), sample, budget, skip_empty, counter(progress, budget))
    if output is not None:
        write_atomically(Path(output), risks_as_csv(found.risks))
    return found


def check_tries(name: str, tries: int, minimum: int) -> int:
    """Return a number of tries for each episode, if it is within the limit."""
    return check_whole(name, tries, minimum, MAX_TRIES)


def play_worst_found(
    factory: PolicyFactory, policy: Policy, sample: Sample, tries: int, skip_empty: bool, advance: Advance
) -> tuple[Played, WorstFound]:
    """Search against copies of the policy, then play `policy` in the orders found. Also return its worst episode."""
    parts: list[Played] = []
    worst: list[WorstFound] = []
    for chunk in sample:
        found = search(factory.copy_for_attacker, chunk.scenario, chunk.risks, chunk.seeds, tries, skip_empty, advance)
        # The orders are played once more, or a random policy would be reported at its unluckiest.
        parts.append(Played.of(sample.scenario, found, play(policy, sample.scenario, found, skip_empty)))
        best, gain = (
            sample.totals.hindsight_gain[chunk.seeds.start - sample.seeds.start :][: len(found)],
            parts[-1].gain,
        )
        row = (best - gain).argmax()
        worst = [max([*worst, WorstFound(found[row].copy(), float(gain[row]), float(best[row]))], key=lambda w: w.loss)]
    return Played.join(parts), worst[0]
