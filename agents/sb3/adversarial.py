"""Adversarial training for an SB3 learner.

At each checkpoint the search looks for the orders that hurt the agent most. A share of the training episodes then
resembles those orders, and the rest follow the run's conditions and orders.
"""

from collections import deque

import numpy as np

from ssmpsp_gym.agents.runs.record import Run
from ssmpsp_gym.attacks.hill_climb import search
from ssmpsp_gym.attacks.moves import mutate
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import Episode, first_episodes
from ssmpsp_gym.model.orders.parsing import make_order
from ssmpsp_gym.model.orders.sorting import Order, ranks
from ssmpsp_gym.model.scenario import Scenario

_NEW_PER_ROUND = _CONTINUED_PER_ROUND = 10
_ORDERS_KEPT = 200


def in_one_of(orders: list[Order], risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Put an episode in an order drawn from a list."""
    return orders[rng.integers(len(orders))](risks, rng)


class AdversarialEpisodes:
    """A condition that draws the training episodes. The orders found are not saved, so a resumed run starts anew."""

    def __init__(self, run: Run) -> None:
        self._run, self._found = run, deque[np.ndarray](maxlen=_ORDERS_KEPT)
        self._conditions = Conditions.of(run.settings.conditions, run.scenario)
        self._orders = list(map(make_order, run.settings.orders))

    def __call__(self, scenario: Scenario, rng: np.random.Generator) -> np.ndarray | Episode:
        """Draw an ordinary episode, or one near an order that was found, with new risks at the same ranks."""
        if not self._found or rng.random() >= self._run.settings.attack_share:
            edits = World(orders=(lambda risks, _: in_one_of(self._orders, risks, rng),))
            episode = self._conditions.episode(self._run.draw_seeds(rng, 1)[0], 0, edits).episode
            return episode if episode.has_own_threats else episode.risks
        risks = mutate(self._found[rng.integers(len(self._found))], rng)
        queue = risks[risks > 0]
        risks[risks > 0] = np.sort(scenario.risk.draw(rng.random(len(queue))))[ranks(queue)]
        return risks

    def attack(self, agent: Policy) -> np.ndarray:
        """Search new episodes, and go deeper into some found earlier. Return the validation episodes at their worst.

        Those are searched in the same batch, which is quicker, and are never trained on.
        """
        run, rng = self._run, np.random.default_rng(self._run.training_seed)
        earlier = [self._found[row] for row in rng.permutation(len(self._found))[:_CONTINUED_PER_ROUND]]
        seeds = [*run.validation_seeds, *run.draw_seeds(rng, _NEW_PER_ROUND)]
        risks = np.stack([*first_episodes(run.scenario, seeds), *earlier])
        seeds += run.draw_seeds(rng, len(earlier))
        found = search(Target(lambda: agent, run.scenario), risks, seeds, run.settings.attack_budget)
        self._found.extend(found[len(run.validation_seeds) :])
        return found[: len(run.validation_seeds)]
