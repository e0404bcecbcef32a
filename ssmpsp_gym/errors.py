"""Errors that a user can correct, and the checks that word them."""

import difflib
import importlib.util
import numbers
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError


class InputError(ValueError):
    """An argument or a file is wrong. The message names the cause in one line."""


class TooLargeError(InputError):
    """The work is past a stated limit. Raised before anything large is allocated."""


class _SetOnce:
    def __init__(self, advice: str) -> None:
        self._advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        try:
            return self if instance is None else instance.__dict__[self._name]
        except KeyError:
            raise AttributeError(f"this {owner.__name__} has no single {self._name}") from None

    def __set__(self, instance: object, value: object) -> None:
        if vars(instance).setdefault(self._name, value) is not value:
            raise AttributeError(f"{self._name} is read-only, as this object was built from it; {self._advice}")


def set_once(advice: str = "make a new one") -> Any:
    """Return a class attribute that lets each instance be given its value once, and refuses another."""
    return _SetOnce(advice)


def unknown_name(kind: str, name: object, known: Collection[str]) -> InputError:
    """Word an unknown name, with the nearest known one where one fits."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return InputError(f"unknown {kind} {name!r}; did you mean {by_folded[nearest[0]]!r}?")
    listed = ", ".join(list(known)[:30]) + (", ..." if len(known) > 30 else "")
    return InputError(f"unknown {kind} {name!r}; " + (f"choose from {listed}" if known else "there are none"))


def check_name(kind: str, name: object, known: Collection[str]) -> str:
    """Return `name` if it is one of `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, name, known)
    return name


def check_whole(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """Return `value` if it is a whole number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    if maximum is not None and int(value) > maximum:
        raise TooLargeError(f"{name} is {value:,}; the limit is {maximum:,}")
    return int(value)


def require_learners() -> None:
    """Refuse work that needs the `agents` extra, if that is not installed."""
    for module in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"learners need {module}, which is missing; in the ssmpsp-gym checkout run: pip install '.[agents]'"
            )


@contextmanager
def users_code(culprit: Any, doing: str, advice: str = "") -> Iterator[None]:
    """Reduce an exception in a user's class or function to one line. The original stays as its cause."""
    try:
        yield
    except Exception as error:
        if str(getattr(culprit, "__module__", "")).startswith(f"{__package__}."):
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        fault = f"{doing} raised {type(error).__name__} at {place.filename}:{place.lineno}: {error}"
        raise InputError(f"{fault}; {advice}" if advice else fault) from error


def first_problem(error: ValidationError, keys: Collection[str]) -> str:
    """Reduce pydantic's report to one line. A misspelt key comes first, as it causes the others."""
    unknown = ("unexpected_keyword_argument", "extra_forbidden")
    problem = min(error.errors(), key=lambda candidate: candidate["type"] not in unknown)
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])[1:]
    if problem["type"] in unknown:
        parent = path.rpartition(".")[0]
        return (f"{parent}: " if parent else "") + str(unknown_name("key", problem["loc"][-1], keys))
    if problem["type"] == "missing":
        return f"the key {path!r} is missing"
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        cause = f"{problem['msg'].replace('Input should', 'must')}, not {repr(problem['input'])[:60]}"
    return f"{path}: {cause}" if path else cause


def refuse_misplaced(table: object, heading: str, top_level: Collection[str]) -> None:
    """In TOML every key below a table's heading belongs to that table, which is easy to miss."""
    for key in table if isinstance(table, Mapping) else ():
        if key in top_level:
            raise InputError(f"{key!r} is a top-level key, but stands in {heading}; move it above the first table")


def check_share(name: str, whole: str, share: object) -> float:
    """Return a number from 0 to 1, or raise an error that says what it is a share of."""
    if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= float(share) <= 1:
        raise InputError(f"{name} is a share of {whole}, from 0 to 1, not {share!r}")
    return float(share)
