"""The episodes on which policies are compared.

A sample is defined by its seeds and conditions, so that workers can draw the same passengers without being sent them.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.envs.rollout import seed_chunks
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import Conditions, ConditionsLike
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import Episode, arrange_each, check_episode, check_risks
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.hindsight import hindsight_gains


class Chunk(NamedTuple):
    """Episodes that are played together: a row for each seed."""

    seeds: range
    episodes: Episode


class Totals(NamedTuple):
    """An entry for each episode."""

    passengers: np.ndarray
    total_risk: np.ndarray
    hindsight_gain: np.ndarray


class Sample:
    """The first episode of each of some seeds, or replayed `risks`. Iterate to get chunks that fit in memory."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        episodes: int,
        risks: Any = None,
        conditions: ConditionsLike | Conditions = None,
        threats: Any = None,
    ) -> None:
        self.scenario, self.conditions = scenario, Conditions.of(conditions, scenario)
        if self.conditions and risks is not None:
            raise InputError("give either conditions, which draw the passengers, or risks to replay, not both")
        self.replayed: Episode | None = None
        if risks is not None or threats is not None:
            given = check_episode(risks, threats)
            self.replayed = given.at(np.newaxis) if given.risks.ndim == 1 else given
            episodes = len(check_risks(self.replayed.risks, (len(self.replayed.risks), scenario.stages)))
        self._seed_chunks = seed_chunks(scenario, seed, episodes)
        self.seeds = range(self._seed_chunks[0].start, self._seed_chunks[-1].stop)
        self._latest: Chunk | None = None

    @property
    def is_as_told(self) -> bool:
        """Whether the passengers are drawn from the scenario's own model."""
        return self.replayed is None and not self.conditions

    def under(self, condition: Any) -> "Sample":
        """Return the episodes of the same seeds with one more condition."""
        conditions = self.conditions.along_with(condition)
        return Sample(
            self.scenario, self.seeds.start, len(self.seeds), self.replayed and self.replayed.risks, conditions
        )

    def __iter__(self) -> Iterator[Chunk]:
        for seeds in self._seed_chunks:
            if self._latest is None or self._latest.seeds != seeds:
                self._latest = Chunk(seeds, self._drawn(seeds, World()))
            yield self._latest

    def episodes(self) -> Iterator[Episode]:
        """Yield each episode."""
        return (chunk.episodes.at(row) for chunk in self for row in range(len(chunk.seeds)))

    def risks(self) -> Iterator[np.ndarray]:
        """Yield each episode's risks, which is all that a search rearranges."""
        return (episode.risks for episode in self.episodes())

    def in_order(self, chunk: Chunk, order: Order) -> Episode:
        """Return a chunk's passengers as an env with that order would send them."""
        if not chunk.episodes.has_own_threats:
            return Episode.of(arrange_each(chunk.episodes.risks, order, chunk.seeds))
        arranged = self._drawn(chunk.seeds, World(orders=(order,)))
        if not np.allclose(np.sort(arranged.threats), np.sort(chunk.episodes.threats), rtol=1e-9, atol=0):
            raise InputError(
                "in this order, other passengers would make room for the decoys, so the orders could not be compared; "
                'put the order into the condition, as in "early+decoys:30"'
            )
        return arranged

    def __getstate__(self) -> dict[str, Any]:
        # A worker draws the passengers itself.
        return self.__dict__ | {"_latest": None}

    def _drawn(self, seeds: range, edits: World) -> Episode:
        replays = {seed: self.replayed and self.replayed.at(seed - self.seeds.start) for seed in seeds}
        return Episode.stack(
            self.conditions.episode(seed, 0, edits, replay).episode for seed, replay in replays.items()
        )

    @cached_property
    def totals(self) -> Totals:
        """Each episode's passengers, total threat and hindsight gain, which no policy and no order changes."""
        parts = [
            (np.count_nonzero(risks, axis=1), threats.sum(axis=1), hindsight_gains(self.scenario, threats))
            for _, (risks, threats) in self
        ]
        return Totals(*map(np.concatenate, zip(*parts, strict=True)))
