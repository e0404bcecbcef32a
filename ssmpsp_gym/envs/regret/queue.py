"""An episode's passengers sorted by risk, from which the compiled regret reads the k-th highest still to come.

Nothing is moved when a passenger arrives. The reader keeps a cursor near the rank that it last asked for, and steps
over the passengers who have gone, which takes a few steps on average.
"""

from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.records import record_type

# A passenger's turn says when they come, counting arrivals from 0.
PASSENGER = record_type(risk=(), turn=np.dtype(np.int32))
ARRIVAL = record_type(risk=(), position=np.dtype(np.int32))
PROGRESS = record_type(np.int64, arrived=(), total=())
# Of the sorted passengers before `position`, `to_come` have not yet arrived.
CURSOR = record_type(np.int64, position=(), to_come=())


class Queues(NamedTuple):
    """Each field has a row for each sub-env."""

    ranked: np.ndarray
    """(sub-envs, stages): `PASSENGER` records, from the riskiest down."""
    arrivals: np.ndarray
    """(sub-envs, stages): `ARRIVAL` records by turn, with each one's position in `ranked`."""
    progress: np.ndarray
    """(sub-envs,): `PROGRESS` records."""
    cursors: np.ndarray
    """(sub-envs, readers): `CURSOR` records."""

    @classmethod
    def empty(cls, size: int, stages: int, readers: int) -> "Queues":
        """Allocate the arrays."""
        return cls(
            ranked=np.zeros((size, stages), PASSENGER),
            arrivals=np.zeros((size, stages), ARRIVAL),
            progress=np.zeros(size, PROGRESS),
            cursors=np.zeros((size, readers), CURSOR),
        )

    def fill(self, env: int, risks: np.ndarray) -> None:
        """Store a sub-env's passengers, given in their order of arrival."""
        _store(tuple(self), env, risks, risks.argsort())


@kernel(_nrt=False)
def _store(queue_fields: Any, env: int, risks: np.ndarray, ascending: np.ndarray) -> None:
    queues = Queues(*queue_fields)
    for position in range(len(risks)):
        turn = ascending[len(risks) - 1 - position]
        queues.ranked[env, position].risk, queues.ranked[env, position].turn = risks[turn], turn
        queues.arrivals[env, turn].risk, queues.arrivals[env, turn].position = risks[turn], position
    queues.progress[env].arrived, queues.progress[env].total = 0, len(risks)
    for cursor in queues.cursors[env]:
        cursor.position = cursor.to_come = 0


@shared
def arrive(queues: Queues, env: int) -> float:
    """Take the next passenger out of those to come, and return their risk."""
    progress = queues.progress[env]
    arrival = queues.arrivals[env, progress.arrived]
    for reader in range(queues.cursors.shape[1]):
        cursor = queues.cursors[env, reader]
        cursor.to_come -= arrival.position < cursor.position
    progress.arrived += 1
    return arrival.risk


@shared
def count_to_come(queues: Queues, env: int) -> int:
    """Return how many passengers have not yet arrived."""
    return queues.progress[env].total - queues.progress[env].arrived


@shared
def risk_at(queue: tuple[Queues, int], reader: int, rank: int) -> float:
    """Return the `rank`-th highest risk to come in a sub-env, or 0 if fewer come."""
    queues, env = queue
    arrived, ranked, cursor = queues.progress[env].arrived, queues.ranked[env], queues.cursors[env, reader]
    if rank > count_to_come(queues, env):
        return 0.0
    position, to_come = cursor.position, cursor.to_come
    while to_come < rank:
        to_come += ranked[position].turn >= arrived
        position += 1
    while to_come > rank or ranked[position - 1].turn < arrived:
        position -= 1
        to_come -= ranked[position].turn >= arrived
    cursor.position, cursor.to_come = position, to_come
    return ranked[position - 1].risk


@shared
def list_to_come(queues: Queues, env: int, listed: np.ndarray) -> None:
    """Write the risks to come, in descending order, at the start of `listed`."""
    count = 0
    for position in range(queues.progress[env].total):
        listed[count] = queues.ranked[env, position].risk
        count += queues.ranked[env, position].turn >= queues.progress[env].arrived
