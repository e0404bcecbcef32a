"""The units of a benchmark's work, and where they are played.

A cell is one entry of the table: one policy against one order or attack. No cell depends on another, so they can be
played in this process or on workers with the same results.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ssmpsp_gym.attacks.decoys import DecoyPlan
from ssmpsp_gym.benchmark.decoys import play_decoys
from ssmpsp_gym.benchmark.played import play_in_order
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.importing import users_modules_by_value
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import play_worst_found
from ssmpsp_gym.display.progress import Advance, Progress, counter
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.orders import Order
from ssmpsp_gym.workers import Workers, describe


@dataclass(frozen=True)
class Search:
    """The search for the worst order, with this many tries for each episode."""

    tries: int


@dataclass(frozen=True, eq=False)
class Cell:
    """One policy against one trial: an order, the search or decoys."""

    factory: PolicyFactory
    sample: Sample
    trial: Order | Search | DecoyPlan
    skip_empty: bool
    uses_original: bool = False
    """Whether the user's own object plays, and not a copy."""

    @property
    def episodes(self) -> int:
        """The episodes that playing it takes."""
        return len(self.sample.seeds) * (self.trial.tries if isinstance(self.trial, Search) else 1)

    def play(self, advance: Advance = lambda _: None) -> Any:
        """Return what `play_in_order`, `play_worst_found` or `play_decoys` does."""
        policy = self.factory.original() if self.uses_original else self.factory.fresh()
        if isinstance(self.trial, Search):
            return play_worst_found(self.factory, policy, self.sample, self.trial.tries, self.skip_empty, advance)
        if isinstance(self.trial, DecoyPlan):
            return play_decoys(policy, self.sample, self.trial, self.skip_empty, advance)
        return play_in_order(policy, self.sample, self.trial, self.skip_empty, advance)


def _can_be_sent(cell: Cell) -> bool:
    try:
        cloudpickle.dumps((cell.factory, cell.trial))
    except Exception as error:  # pickling can raise anything
        warnings.warn(
            f"{cell.factory.name} is played in this process, as it cannot be sent: {describe(error)}", stacklevel=2
        )
        return False
    return True


def play_cells(cells: Sequence[Cell], workers: Workers | None, progress: Progress | None) -> dict[Cell, Any]:
    """Return each cell's outcome."""
    advance, outcomes = counter(progress, sum(cell.episodes for cell in cells)), {}
    if workers:
        with users_modules_by_value():
            sent = sorted(filter(_can_be_sent, cells), key=lambda cell: -cell.episodes)
            for position, outcome, error in workers.run([cell.play for cell in sent]):
                if isinstance(error, InputError):
                    raise error
                if error:
                    raise InputError(
                        f"playing {sent[position].factory.name} on a worker failed: {error}; a script that uses "
                        'workers needs `if __name__ == "__main__":`'
                    )
                outcomes[sent[position]] = outcome
                advance(sent[position].episodes)
    return outcomes | {cell: cell.play(advance) for cell in cells if cell not in outcomes}
