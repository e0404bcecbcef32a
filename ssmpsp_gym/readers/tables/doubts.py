"""The one rule for a question that a file leaves open.

A reader takes the likeliest answer, and records a `Doubt`. The file is then read again with each other answer. If none
changes the hour's passengers by more than 3%, the doubt is only noted. Otherwise the file is refused, with the options.
"""

import shlex
from collections.abc import Callable
from typing import NamedTuple

from ssmpsp_gym.errors import InputError

_NEGLIGIBLE_SHARE = 0.03


def option(kind: str, name: str) -> str:
    """Write a `--column` option that can be pasted into a shell."""
    return "--column " + shlex.quote(f"{kind}={name}")


def matters(figure: float, other: float) -> bool:
    """Whether two readings differ by more than a negligible share."""
    return abs(other - figure) > _NEGLIGIBLE_SHARE * min(figure, other)


class Doubt(NamedTuple):
    """Each answer is a value of `--column KIND=`. One without `others` has an effect that cannot be measured."""

    cause: str
    kind: str
    taken: str
    others: tuple[str, ...]

    def settle(self, passengers: float, read_with: Callable[[dict[str, str]], list[float]]) -> str:
        """Return a note for the reading, or refuse. `read_with` gives the passengers of the hours that it affects."""
        readings, is_open = [f"{option(self.kind, self.taken)} ({passengers:,.0f} passengers)"], not self.others
        for answer in self.others:
            try:
                found = read_with({self.kind: answer})
            except InputError:  # the file needs more than this option, so it differs in earnest
                found = []
            is_open |= not found or any(matters(passengers, each) for each in found)
            readings.append(option(self.kind, answer) + (f" ({found[0]:,.0f})" if found else ""))
        if is_open:
            advice = "say which is right:" if self.others else "if it is to be read so all the same, use"
            raise InputError(f"{self.cause}; {advice} {' or '.join(readings)}")
        return f"It hardly matters to this hour that {self.cause}."
