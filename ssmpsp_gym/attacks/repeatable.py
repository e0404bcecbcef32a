"""What keeps a search on one path, whatever the versions of its libraries and the processor.

A search amplifies any difference: one other random number, or one comparison that goes the other way, and it ends
somewhere else.
"""

from typing import Any

import numpy as np

from ssmpsp_gym.model.stream import SEED_MODULUS

# Keeps these draws apart from those of orders (1), of the plain hill-climb (2) and of conditions (3).
_STREAM = 4


class FrozenRandom(np.random.RandomState):
    """NumPy may change what a `Generator` draws, but has promised to keep `RandomState` and `PCG64` as they are.

    This one has the methods of a `Generator` that the searches use.
    """

    def __init__(self, *seeds: int) -> None:
        super().__init__(np.random.PCG64([*(seed % SEED_MODULUS for seed in seeds), _STREAM]))

    def integers(self, *bounds: int) -> int:
        """Draw a whole number as `range(*bounds)` holds them."""
        return int(self.randint(*bounds, dtype=np.int64))  # type: ignore[call-overload]


def rounded(gains: Any) -> Any:
    """Drop the last bits, so that gains which differ only by the order of their terms count as equal."""
    return np.float32(gains)
