"""Local search on a partition: exchanges of places between classes that keep within capacity."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.reduction import ReducedProblem

MAX_MOVES = 4000
# An exchange shifts a rank by at most 2, and the passenger takes one more place.
MOST_SHIFT = 2
WINDOW = 2 * MOST_SHIFT + 1
# An exchange must gain more than rounding error.
_LEAST_GAIN = 1e-13


def single_device_options(problem: ReducedProblem) -> np.ndarray:
    """Return for each device the option that uses it alone, or 0."""
    return ((problem.uses.sum(axis=1) == 1)[:, None] * problem.uses).argmax(axis=0)


def exchanges(problem: ReducedProblem) -> np.ndarray:
    """Return rows (out, out, in, in) of options, where 0 stands for none. The first row changes nothing.

    Four pairs follow in each row. They cut the options into stretches whose last places all shift alike, and give
    each stretch's last option and its column of the window. Last comes the next row that gives up other places.

    A device that is a class by itself is always fully planned, so its use must stay the same.
    """
    conserved = problem.uses[:, single_device_options(problem) > 0]
    alike = defaultdict(list)
    for pair in itertools.combinations_with_replacement(range(len(problem.gains)), 2):
        alike[conserved[list(pair)].sum(axis=0).tobytes()].append(pair)
    moves = (
        (*out, *into)
        for pairs in sorted(alike.values(), key=len)
        for out, into in itertools.permutations(pairs, 2)
        if any(into) and not (set(out) & set(into)) - {0}
    )
    options = np.array([(0, 0, 0, 0), *itertools.islice(moves, MAX_MOVES)])
    ends = np.sort(options)
    shifts = (options[:, None, :] >= np.maximum(ends, 1)[:, :, None]) @ np.array([-1, -1, 1, 1])
    stretches = np.stack([ends, MOST_SHIFT + shifts], axis=2).reshape(-1, 8)
    changes = np.append(1 + np.flatnonzero(np.diff(options[:, :2], axis=0).any(axis=1)), len(options))
    following = changes[np.searchsorted(changes, np.arange(len(options)), side="right")]
    return np.column_stack([options, stretches, following]).astype(
        np.uint16
    )  # small, and unsigned indices need no wrapping


@shared
def fit_to_capacity(counts: np.ndarray, spare: np.ndarray, uses: np.ndarray, singles: np.ndarray) -> None:
    """Drop the lowest places that capacity no longer covers, and plan spare units.

    `spare` comes in as the capacity left, and goes out as what no place uses.
    """
    for option in range(1, len(uses)):
        for device in range(len(singles)):
            spare[device] -= counts[option] * uses[option, device]
    for device in range(len(singles)):
        for option in range(1, len(uses) if spare[device] < 0 else 0):
            if spare[device] < 0 and uses[option, device]:
                dropped = min(counts[option], -spare[device])
                counts[option] -= dropped
                for freed in range(len(singles)):
                    spare[freed] += dropped * uses[option, freed]
    for device in range(len(singles)):
        if singles[device]:
            counts[singles[device]] += spare[device]
            spare[device] = 0


@shared
def _best_option(counts: np.ndarray, worth: np.ndarray, rewards: np.ndarray, move: Any) -> tuple[float, int]:
    """Return the passenger's greatest surplus after an exchange, and the option that gives it."""
    (out_a, out_b, in_a, in_b), cost, surplus, best = move, 0.0, 0.0, 0
    for option in range(1, len(counts)):
        cost += worth[option, MOST_SHIFT + (in_a >= option) + (in_b >= option) - (out_a >= option) - (out_b >= option)]
        added = (in_a == option) + (in_b == option) - (out_a == option) - (out_b == option)
        if counts[option] + added > 0 and rewards[option] - cost > surplus:
            surplus, best = rewards[option] - cost, option
    return surplus, best


@shared
def improve(
    counts: np.ndarray,
    spare: np.ndarray,
    worth: np.ndarray,
    rewards: np.ndarray,
    moves: np.ndarray | None,
    uses: np.ndarray,
    sums: np.ndarray,
) -> tuple[int, bool]:
    """Make the exchange that is best for this passenger and the future together. Return their option, and if any was.

    `worth[j, MOST_SHIFT + s]` is the step in gain up to option j, times the expected risk s ranks from the last
    place in that option or a better one. `rewards` is -inf where masked. `sums` is scratch of the same shape.
    """
    if moves is None:  # numba then compiles nothing below
        return _best_option(counts, worth, rewards, (0, 0, 0, 0))[1], False

    # sums[j, MOST_SHIFT + s] is what the future gains if the last places of options 1 to j all shift by s.
    least_cost, most_surplus = 0.0, 0.0
    for option in range(1, len(uses)):
        up = down = 0.0
        for shift in range(1, MOST_SHIFT + 1):
            up += worth[option, MOST_SHIFT + shift]
            down -= worth[option, MOST_SHIFT + 1 - shift]
            sums[option, MOST_SHIFT + shift] = sums[option - 1, MOST_SHIFT + shift] + up
            sums[option, MOST_SHIFT - shift] = sums[option - 1, MOST_SHIFT - shift] + down
        least_cost += worth[option, WINDOW - 1]
        most_surplus = max(most_surplus, rewards[option] - least_cost)

    best_value, best_move, chosen = -1.0, 0, 0
    following = 0
    while following < len(moves):
        move, following = following, following + 1
        out_a, out_b, in_a, in_b = moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3]
        if ((out_a > 0) & (counts[out_a] == 0)) | ((out_b > 0) & (counts[out_b] <= (out_a == out_b))):
            following = moves[move, 12]
            continue
        future, lower = 0.0, np.uint16(0)
        for stretch in range(4, 12, 2):
            upper, column = moves[move, stretch], moves[move, stretch + 1]
            future += sums[upper, column] - sums[lower, column]
            lower = upper
        if future + most_surplus <= best_value:
            continue
        fits = True
        for device in range(len(spare)):
            fits &= uses[in_a, device] + uses[in_b, device] - uses[out_a, device] - uses[out_b, device] <= spare[device]
        surplus, option_taken = _best_option(counts, worth, rewards, (out_a, out_b, in_a, in_b)) if fits else (0.0, 0)
        if fits and future + surplus > best_value + _LEAST_GAIN:
            best_value, best_move, chosen = future + surplus, move, option_taken
    for slot in range(4):
        if moves[best_move, slot]:
            counts[moves[best_move, slot]] += 1 if slot >= 2 else -1
    return chosen, best_move > 0
