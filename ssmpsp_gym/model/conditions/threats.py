"""The kinds of condition under which a passenger's threat differs from their risk. They act last, after any order."""

import math
from functools import partial

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.decoys import DecoyAttack, without_target
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.numbered_names import Count, Risk, ShareOrEnd, Signed
from ssmpsp_gym.model.orders.sorting import ranks
from ssmpsp_gym.model.scenario import Scenario

Generator = np.random.Generator
# The time still left after the target is a uniform draw to this power, so half of the targets come in the last eighth.
_LATENESS = 3
# The chance that decoys have risk 1, and again that they have the target's own. Otherwise the share of passengers
# who are riskier than they is log-uniform between these.
_CHANCE_OF_EXTREME, _SHARES_RISKIER = 0.2, (0.002, 0.6)


def _misrate(correlation: float, episode: Episode, rng: Generator) -> Episode:
    """A Gaussian copula. With the correlation 2 sin(πr / 6), its ranks have Spearman's correlation r."""
    from scipy.special import ndtri

    stages, threats = np.flatnonzero(episode.risks), np.zeros_like(episode.risks)
    risks, normal = episode.risks[stages], np.clip(2 * math.sin(math.pi * correlation / 6), -1, 1)
    shuffled = rng.permutation(len(stages))  # equal risks are ranked at random, and not by their time
    ascending = shuffled[np.argsort(risks[shuffled], kind="stable")]
    scores = ndtri((np.arange(len(stages)) + 0.5) / len(stages))
    noisy = normal * scores + math.sqrt(1 - normal**2) * rng.standard_normal(len(stages))
    threats[stages[ascending]] = risks[ascending][ranks(noisy)]
    return Episode(episode.risks, threats)


def misrated(scenario: Scenario, rng: Generator, correlation: Signed) -> World:
    """The threats are the episode's own risks, rearranged to have this rank correlation with the assessed risks."""
    return World(misrating=partial(_misrate, correlation) if correlation < 1 else None)


def _attack(scenario: Scenario, attack: DecoyAttack, episode: Episode, rng: Generator) -> Episode:
    return attack.plant(*without_target(scenario, episode, 1 - rng.random())).episode


def decoys(
    scenario: Scenario, rng: Generator, count: Count, time: ShareOrEnd = math.nan, risk: Risk = math.nan
) -> World:
    """Decoys come just ahead of a target, who is drawn in proportion to risk. A time or risk left out is drawn too."""
    kind, share_riskier = rng.random(), np.exp(rng.uniform(*np.log(_SHARES_RISKIER)))
    extremes = [1.0, None]
    is_extreme = kind < len(extremes) * _CHANCE_OF_EXTREME
    drawn_risk = (
        extremes[int(kind / _CHANCE_OF_EXTREME)] if is_extreme else scenario.risk.at_quantile(1 - share_riskier)
    )
    time_to_spare = max(1 - count / max(scenario.stages - 1, 1), 0)
    when = 1 - time_to_spare * rng.random() ** _LATENESS if math.isnan(time) else time
    attack = DecoyAttack.of(scenario, int(count), drawn_risk if math.isnan(risk) else risk, when)
    if attack.decoys < count and not math.isnan(time):
        raise InputError(
            f"{count:g} decoys need a stage each, but {scenario.name} has {attack.decoys} before the target; "
            "send fewer, or later"
        )
    return World(attack=partial(_attack, scenario, attack))


KINDS = {"misrated": misrated, "decoys": decoys}
