"""Names that carry numbers, such as "ambush:0.3:0.5". Orders and conditions are both written in this way.

A name stands for a function. The numbers fill its arguments after the first two, whose annotations give their ranges.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple

from ssmpsp_gym.errors import InputError, check_name

_LARGEST = 1000


class Range(NamedTuple):
    """The numbers that an argument takes, and the end of the sentence that refuses any other."""

    holds: Callable[[float], bool]
    rule: str


Positive = Annotated[float, Range(lambda number: 0 < number <= _LARGEST, f"must be above 0, up to {_LARGEST}")]
ZeroOrMore = Annotated[float, Range(lambda number: 0 <= number <= _LARGEST, f"must be 0 or above 0, up to {_LARGEST}")]
Share = Annotated[float, Range(lambda number: 0 < number < 1, "must lie between 0 and 1, as 0.2 does for 20%")]
ShareOrEnd = Annotated[float, Range(lambda number: 0 <= number <= 1, "is a share, and must be from 0 to 1")]
Risk = Annotated[float, Range(lambda number: 0 < number <= 1, "must be above 0, up to 1")]
Count = Annotated[float, Range(lambda number: number >= 0 and number % 1 == 0, "must be a whole number from 0")]
Signed = Annotated[float, Range(lambda number: -1 <= number <= 1, "must be a number from -1 to 1")]


def with_numbers(kind: str, text: str, functions: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    """Return the function that a text names, with the text's numbers filled in. `kind` is for messages."""
    name, *given = text.split(":")
    function = functions[check_name(kind, name, functions)]
    parameters = list(inspect.signature(function).parameters.values())[2:]
    slots = [slot for slot in parameters if slot.kind is not slot.KEYWORD_ONLY]
    if not sum(slot.default is slot.empty for slot in slots) <= len(given) <= len(slots):
        form = "".join(f":{s.name.upper()}" if s.default is s.empty else f"[:{s.name.upper()}]" for s in slots)
        raise InputError(f"the {kind} {text!r} must have the form {name}{form or ', which takes no amount'}")
    numbers = {}
    for slot, written in zip(slots, given, strict=False):
        (allowed,) = slot.annotation.__metadata__
        try:
            numbers[slot.name] = float(written)
        except ValueError:
            numbers[slot.name] = math.nan
        if not allowed.holds(numbers[slot.name]):
            raise InputError(f"in the {kind} {text!r}, the {slot.name.replace('_', ' ')} {written!r} {allowed.rule}")
    return partial(function, **numbers)
