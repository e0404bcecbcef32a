"""A validated, immutable instance of the problem."""

import dataclasses
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass

from ssmpsp_gym.errors import InputError, check_name, first_problem, unknown_name
from ssmpsp_gym.model.devices import security_level
from ssmpsp_gym.model.fields import STRICT_KEYS, FrozenDict, Number, Share, Whole
from ssmpsp_gym.model.risk import Beta, Empirical, Exponential, Risk, Uniform
from ssmpsp_gym.model.scipy_risk import NamedScipyRisk, from_scipy
from ssmpsp_gym.storage.formats import SCENARIO

# Policies recover the stage from a float32 share, which is exact well past this.
MAX_STAGES = 1_000_000

DISTRIBUTIONS: dict[str, Any] = {
    "exponential": Exponential,
    "uniform": Uniform,
    "beta": Beta,
    "empirical": Empirical,
    "scipy": NamedScipyRisk,
}


def _build(kind: Any, values: Mapping[Any, Any]) -> Any:
    try:
        return kind(**{str(key): value for key, value in values.items()})
    except ValidationError as error:
        raise InputError(first_problem(error, [field.name for field in dataclasses.fields(kind)])) from None


def _as_risk(value: Any) -> Risk:
    if isinstance(value, Risk):
        return value
    if hasattr(value, "cdf"):
        return from_scipy(value)
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table or a scipy.stats distribution, not {value!r}")
    if "distribution" not in value:
        raise InputError(f"the key 'distribution' is missing; the table has {', '.join(map(repr, value))}")
    if hasattr(value["distribution"], "cdf") and len(value) == 1:
        return from_scipy(value["distribution"])
    return _build(DISTRIBUTIONS[check_name("distribution", value["distribution"], DISTRIBUTIONS)], value)


def _as_probability(value: Any) -> float | tuple[float, ...]:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise InputError(f"must be a number or a list of numbers, not {repr(value)[:60]}")
    wrong = np.flatnonzero(~((array >= 0) & (array <= 1)))
    if wrong.size:
        place = f" (stage {wrong[0] + 1})" if array.ndim else ""
        raise InputError(f"must lie between 0 and 1, not {array.flat[wrong[0]]}{place}")
    return tuple(array.astype(float).tolist()) if array.ndim else float(array)


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


@dataclass(frozen=True, kw_only=True, config=STRICT_KEYS)
class ScreeningClass:
    """A way to screen a passenger: its security level (the paper's L) and the devices it uses."""

    security: Share
    devices: tuple[str, ...] = ()
    name: str | None = None

    @property
    def label(self) -> str:
        """The name to show."""
        return self.name or "+".join(self.devices) or "no device"


def _as_class(given: Any) -> Any:
    """A class may give its devices' false-clear rates in place of its security level."""
    if not isinstance(given, Mapping):
        return given
    known = [*(field.name for field in dataclasses.fields(ScreeningClass)), "false_clear", "dependence"]
    keys = {check_name("key", key, known): value for key, value in given.items()}
    if "false_clear" in keys:
        if "security" in keys:
            raise InputError("give either 'security' or 'false_clear', not both")
        try:
            lines = TypeAdapter(list[list[Number]]).validate_python(keys.pop("false_clear"))
            dependence = TypeAdapter(Number).validate_python(keys.pop("dependence", 0))
        except ValidationError:
            raise InputError(
                "false_clear needs a list of rates for each line, as in [[0.2, 0.15], [0.12]], and dependence a number"
            ) from None
        keys["security"] = security_level(*lines, dependence=dependence)
    elif "dependence" in keys:
        raise InputError("'dependence' needs 'false_clear', the rates that it applies to")
    return keys


@dataclass(frozen=True, kw_only=True, config=STRICT_KEYS)
class Scenario:
    """An immutable instance of the problem. Get one from `load_scenario`; the arguments are a scenario file's keys.

    Args:
        name: What tables call it. Like `description`, it does not count when scenarios are compared.
        description: A line about it.
        stages: The horizon (the paper's T). A stage holds one passenger at most.
        arrival_probability: The chance that somebody comes (p): one number, or one for each stage.
        demand_factors: One is drawn for each episode, hidden, and scales the arrival probability.
        risk: The distribution of a passenger's risk (α): a table, or a scipy.stats distribution.
        capacities: The units of each device (c), in the order of the observation.
        classes: Each class's `security` (L) or `false_clear` rates, and its `devices`, in the order of the actions.

    Example:
        >>> from ssmpsp_gym import load_scenario
        >>> quiet = load_scenario("small").replace(arrival_probability=0.125)
        >>> quiet.expected_passengers, quiet.devices
        (45.0, ('D2', 'D3', 'D5'))
    """

    name: str = dataclasses.field(default="custom", compare=False)
    description: str = dataclasses.field(default="", compare=False)
    stages: Annotated[Whole, Field(ge=1, le=MAX_STAGES)]
    arrival_probability: Annotated[float | tuple[float, ...], PlainValidator(_as_probability)]
    demand_factors: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], Field(min_length=1)] = (1.0,)
    risk: Annotated[Risk, PlainValidator(_as_risk)]
    capacities: Annotated[Mapping[str, Annotated[Whole, Field(ge=0, le=10**15)]], AfterValidator(FrozenDict)] = (
        dataclasses.field(default_factory=FrozenDict)
    )
    classes: Annotated[tuple[Annotated[ScreeningClass, BeforeValidator(_as_class)], ...], Field(min_length=1)]

    def __post_init__(self) -> None:
        if isinstance(self.arrival_probability, tuple) and len(self.arrival_probability) != self.stages:
            raise InputError(f"arrival_probability has {len(self.arrival_probability)} values for {self.stages} stages")
        peak = max(self.demand_factors) * self.probabilities.max()
        if peak > 1 + 1e-12:
            raise InputError(
                f"demand factor {max(self.demand_factors):g} takes the arrival probability to {peak:.4g}, "
                "and a stage holds one passenger at most; use more, shorter stages"
            )
        for index, screening in enumerate(self.classes):
            for device in screening.devices:
                if device not in self.capacities:
                    raise InputError(f"classes[{index}]: {unknown_name('device', device, self.capacities)}")
            if len(set(screening.devices)) < len(screening.devices):
                raise InputError(f"classes[{index}] lists a device twice")
        if (self.uses @ self.scarce).all():
            raise InputError(
                "there is no base class: one class must be able to take every passenger, so it uses "
                f"no device, or only devices with a capacity of {self.stages} (the stages) or more"
            )

    def has_size_of(self, other: "Scenario") -> bool:
        """Whether both have the same stages and capacities, of which observations give shares."""
        return (self.stages, self.capacities) == (other.stages, other.capacities)

    def __deepcopy__(self, memo: dict) -> "Scenario":
        return self

    def __getstate__(self) -> dict[str, Any]:
        # Cached arrays would come back writable.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def devices(self) -> tuple[str, ...]:
        """Device names, in the order of the observation."""
        return tuple(self.capacities)

    @cached_property
    def capacity(self) -> np.ndarray:
        """Each device's capacity."""
        return _read_only(np.array(list(self.capacities.values()), dtype=np.int64))

    @cached_property
    def scarce(self) -> np.ndarray:
        """Whether each device can run out."""
        return _read_only(self.capacity < self.stages)

    @cached_property
    def security(self) -> np.ndarray:
        """Each class's security level."""
        return _read_only(np.array([screening.security for screening in self.classes]))

    @cached_property
    def uses(self) -> np.ndarray:
        """A classes × devices matrix of 0 and 1 (the paper's d)."""
        rows = [[device in screening.devices for device in self.devices] for screening in self.classes]
        return _read_only(np.array(rows, dtype=np.int64))

    @cached_property
    def base_class(self) -> int:
        """The index of the most secure class that can take every passenger."""
        return int(np.where(self.uses @ self.scarce, -1, self.security).argmax())

    @cached_property
    def gains(self) -> np.ndarray:
        """Each class's security level above the base class's."""
        return _read_only(self.security - self.security[self.base_class])

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The arrival probability of each stage, before any demand factor."""
        return _read_only(np.broadcast_to(self.arrival_probability, self.stages).copy())

    @cached_property
    def expected_passengers(self) -> float:
        """The mean number of arrivals in an episode."""
        return float(self.probabilities.sum() * np.mean(self.demand_factors))

    @cached_property
    def base_value(self) -> float:
        """The expected total security when everyone gets the base class."""
        return float(self.security[self.base_class]) * self.expected_passengers * self.risk.expected

    @cached_property
    def reward_scale(self) -> float:
        """The factor on gains at which the top class earns 1 for a passenger of mean risk. Regret is scaled by it."""
        return 1 / ((float(self.gains.max()) or 1.0) * self.risk.expected)

    @cached_property
    def hides_demand(self) -> bool:
        """Whether episodes differ in their demand factor."""
        return len(set(self.demand_factors)) > 1

    def replace(self, **changes: Any) -> "Scenario":
        """Return a validated copy with some keys changed."""
        renamed = {"name": f"{self.name} (changed)", "description": ""}
        return scenario_from_mapping(self.__getstate__() | renamed | changes)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a scenario file."""
        classes = [
            {"security": screening.security, "devices": list(screening.devices)}
            | ({} if screening.name is None else {"name": screening.name})
            for screening in self.classes
        ]
        probability = self.arrival_probability
        return {"version": SCENARIO.version, **self.__getstate__()} | {
            "arrival_probability": list(probability) if isinstance(probability, tuple) else probability,
            "demand_factors": list(self.demand_factors),
            "risk": self.risk.to_dict(),
            "capacities": dict(self.capacities),
            "classes": classes,
        }


def scenario_from_mapping(mapping: Mapping[str, Any]) -> Scenario:
    """Validate the keys of a scenario, reporting the first fault in one line."""
    return _build(Scenario, mapping)


def check_same_layout(made_for: Scenario, played_in: Scenario, what: str) -> None:
    """Refuse a scenario in which a policy's observations or actions would mean something else.

    Other stages or capacities get a warning: observations are shares, so each policy reads them in its own way.
    """
    if made_for.devices != played_in.devices:
        difference = f"devices {list(made_for.devices)}, but {played_in.name} has {list(played_in.devices)}"
    elif not np.array_equal(made_for.uses, played_in.uses):
        ours, theirs = (["+".join(c.devices) or "none" for c in s.classes] for s in (made_for, played_in))
        difference = f"classes {ours}, but {played_in.name} has {theirs}"
    elif made_for.base_class != played_in.base_class:
        difference = f"base class {made_for.base_class}, but {played_in.name} has {played_in.base_class}"
    else:
        if not made_for.has_size_of(played_in):
            warnings.warn(
                f"{what} was made for {made_for.stages:,} stages and capacities {made_for.capacities}, but plays "
                f"{played_in.stages:,} and {played_in.capacities}. Observations are shares, so some policies rescale "
                "by themselves and others, such as ssah, keep their old places: a gap between them is not robustness",
                stacklevel=2,
            )
        return
    raise InputError(f"{what} was made for {made_for.name}, with {difference}")
