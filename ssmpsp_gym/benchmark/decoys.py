"""How well a policy screens a target when decoys have used up the capacity just before.

The score is the gain of a target who is drawn in proportion to risk, as a share of what hindsight gives such a target
with no decoys. `evaluate` and the suite let the attacker rehearse every time and decoy risk, and then score the most
harmful pair on other episodes.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import Estimate, bounded_mean, stratified_ratio
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import play_together
from ssmpsp_gym.model.decoys import DecoyAttack, Planted, risk_of_target, without_target
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

# The attacker's choices, the likeliest first: the target's time, and the decoys' quantile of risk, where 1 is risk 1
# and None is the target's own.
TARGET_TIMES = (1.0, 0.9, 0.75, 0.5, 0.25)
DECOY_QUANTILES = (1.0, 0.99, 0.95, 0.8, None)


@dataclass(frozen=True)
class DecoyOutcome:
    """`decoys` is less than the budget only if the stages before the target are too few."""

    budget: int
    decoys: float
    target_security: Estimate | None
    """The security level that a target of one given risk gets."""
    score: Estimate | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a file holds them. One without a score has no such key."""
        return to_plain({name: value for name, value in vars(self).items() if value or name != "score"})


def decoy_attack(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper-6",
    *,
    budget: int,
    episodes: int = 200,
    seed: int = 0,
    decoy_risk: float = 1.0,
    target_risk: float | None = None,
    target_time: float = 1.0,
    risks: Any = None,
    skip_empty: bool = True,
) -> DecoyOutcome:
    """Play one fixed attack, in which decoys stand where the `Decoys` wrapper puts them for its default target.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        budget: The number of decoys.
        episodes: The number of episodes.
        seed: Episode i has the passengers of `env.reset(seed=seed + i)`.
        decoy_risk: Each decoy's risk.
        target_risk: The target's risk for `target_security`. By default, the 99th percentile.
        target_time: The share of the horizon by which the target has come.
        risks: Episodes to replay instead of drawing them, with a risk for each stage.
        skip_empty: Whether to ask the policy only when somebody arrives.

    Returns:
        The `score`, which is the suite's measure for a target who is drawn in proportion to risk; the mean
        `target_security` of a target of `target_risk`; and the number of `decoys` that were sent.

    Example:
        >>> round(decoy_attack("ssah", "small", budget=100, episodes=10).target_security.value, 2)
        0.84
    """
    loaded = load_scenario(scenario)
    attack, risk = DecoyAttack.of(loaded, budget, decoy_risk, target_time), risk_of_target(loaded, target_risk)
    sample, factory = Sample(loaded, seed, episodes, risks), PolicyFactory(policy, loaded)
    factory.try_out(sample.conditions, 2 * len(sample.seeds), skip_empty)
    attacker = Attacker(factory, skip_empty, lambda _: None)
    score = target_score(attacker.target_gains(factory.fresh(), attack, sample), sample)
    return DecoyOutcome(budget, attack.decoys, attacker.security(attack, risk, sample), score)


def attacks_with(decoys: int, scenario: Scenario) -> list[DecoyAttack]:
    """Return the attacker's choices that have room for all decoys. With no decoys, only the time is left to choose."""
    risks = [level and (scenario.risk.at_quantile(level) if level < 1 else 1.0) for level in DECOY_QUANTILES]
    choices = (
        DecoyAttack.of(scenario, decoys, risk, time) for time in TARGET_TIMES for risk in (risks if decoys else [None])
    )
    return [attack for attack in choices if attack.decoys == decoys]


@dataclass(frozen=True)
class Attacker:
    """Plays attacks against one policy."""

    factory: PolicyFactory
    skip_empty: bool
    advance: Advance

    def most_harmful(self, attacks: list[DecoyAttack], rehearsed: Sample) -> DecoyAttack:
        """Return the attack under which the targets gain least."""
        planted = (each for attack in attacks for each in _drawn_targets(attack, rehearsed))
        gains = rehearsed.scenario.gains[self._classes(self.factory.copy_for_attacker(), rehearsed.scenario, planted)]
        return attacks[gains.reshape(len(attacks), -1).sum(axis=1).round(9).argmin()]

    def target_gains(self, policy: Any, attack: DecoyAttack, sample: Sample) -> np.ndarray:
        """Return what each episode would gain if its target carried all of its risk."""
        classes = self._classes(policy, sample.scenario, _drawn_targets(attack, sample))
        return sample.scenario.gains[classes] * sample.totals.total_risk

    def security(self, attack: DecoyAttack, target_risk: float, sample: Sample) -> Estimate | None:
        """Return the mean security level of a target of this risk, who is added to each episode."""
        planted, levels = (attack.plant(others, target_risk) for others in sample.episodes()), sample.scenario.security
        given = self._classes(self.factory.fresh(), sample.scenario, planted)
        return bounded_mean(levels[given], levels.min(), levels.max())

    def _classes(self, policy: Any, scenario: Scenario, planted: Iterable[Planted]) -> list[int]:
        """Return the class that each target gets."""
        targets = deque[int]()

        def risks() -> Iterator[np.ndarray]:
            for each in planted:
                targets.append(each.target)
                yield each.episode.risks

        rollouts = play_together(lambda: policy, scenario, risks(), self.skip_empty, self.advance)
        return [classes[targets.popleft()] for rollout in rollouts for classes in rollout.classes]


def target_score(gains: np.ndarray, sample: Sample) -> Estimate | None:
    """A target drawn by risk gets from hindsight, on average, the hindsight gain over the total risk."""
    largest = ReducedProblem.of(sample.scenario).gains[-1] * sample.totals.total_risk.mean()
    return stratified_ratio(gains, sample.totals.hindsight_gain, largest)


def _drawn_targets(attack: DecoyAttack, sample: Sample) -> Iterator[Planted]:
    """The draws are stratified: the first episode gives up one of its safest, and the last one of its riskiest."""
    for index, episode in enumerate(sample.episodes()):
        yield attack.plant(*without_target(sample.scenario, episode, (index + 0.5) / len(sample.seeds)))
