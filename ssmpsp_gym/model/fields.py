"""Field types that the validated classes share."""

from typing import Annotated, Any, NoReturn

from pydantic import BeforeValidator, ConfigDict, Field

STRICT_KEYS = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_refuse_flag)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]
Share = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]


class FrozenDict(dict):
    """A dict that cannot change. Unlike a mapping proxy, it pickles and converts to JSON."""

    _refusal = "a scenario is immutable; use scenario.replace(...)"

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(self._refusal)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __eq__(self, other: object) -> bool:
        # The order of devices decides what an observation means.
        return super().__eq__(other) is True and (not isinstance(other, FrozenDict) or list(self) == list(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict]]:
        return FrozenDict, (dict(self),)
