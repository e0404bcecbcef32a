"""The arguments of SSMPSPAirports-v0, and the airport that each episode gets."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssmpsp_gym.envs.airports.observation import AirportKind
from ssmpsp_gym.envs.options import Options, refuse_unknown
from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.model.conditions.parsing import Conditions, ConditionsLike
from ssmpsp_gym.model.orders.parsing import OrderLike
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import Stream, episode_generator
from ssmpsp_gym.scenarios import generator
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

ScenariosLike = ScenarioLike | Iterable[ScenarioLike]
GENERATED = "generated"
_MOST_PADDING = 4096


@dataclass(frozen=True)
class Airports:
    """`listed` is empty if the airports are generated. `options` are those of any episode, but for its scenario."""

    listed: tuple[Scenario, ...]
    kind: AirportKind
    options: Options

    @classmethod
    def of(
        cls,
        scenarios: ScenariosLike = GENERATED,
        conditions: ConditionsLike = None,
        order: OrderLike = "random",
        invalid_action: str = "fallback",
        max_devices: int = 8,
        max_classes: int = 24,
        episode_info: bool = False,
        **unknown: Any,
    ) -> "Airports":
        """Validate the arguments of `gym.make`. The default padding has room for every built-in scenario."""
        refuse_unknown(unknown, list(inspect.signature(cls.of).parameters)[:-1])
        kind = AirportKind(
            check_whole("max_devices", max_devices, 1, _MOST_PADDING),
            check_whole("max_classes", max_classes, 1, _MOST_PADDING),
        )
        listed = _listed(scenarios)
        if not listed:
            kind.check_fits("the largest generated airport", generator.MOST_DEVICES, generator.MOST_CLASSES)
        first = listed[0] if listed else generator.generate(generator.FIRST_FOR_TRAINING)
        options = Options.of(first, order, True, "regret", invalid_action, episode_info=episode_info)
        return cls(listed, kind, replace(options, observation=kind)).under(conditions)

    def under(self, conditions: ConditionsLike) -> "Airports":
        """Return the same airports with other conditions."""
        changed = replace(self, options=self.options.under(conditions))
        busiest = {"name": "the busiest generated airports", "arrival_probability": generator.HIGHEST_RATE}
        for scenario in self.listed or [self.options.scenario.replace(**busiest)]:
            changed.load(scenario)
        return changed

    def load(self, scenario: ScenarioLike) -> Scenario:
        """Load a scenario, if it fits the padding and has room for the conditions."""
        loaded = load_scenario(scenario)
        self.kind.check_fits(loaded.name, len(loaded.devices), len(loaded.classes))
        Conditions.of([choice.given for choice in self.options.conditions.choices] or None, loaded)
        return loaded

    def airport(self, seed: int, episode: int) -> Scenario:
        """Return an episode's airport, which depends on the seed and the episode's number alone."""
        rng = episode_generator(seed, episode, Stream.AIRPORTS)
        return self.listed[int(rng.random() * len(self.listed))] if self.listed else _generated(rng)


def _listed(scenarios: Any) -> tuple[Scenario, ...]:
    if isinstance(scenarios, str) and scenarios == GENERATED:
        return ()
    is_several = isinstance(scenarios, Iterable) and not isinstance(scenarios, str | Mapping)
    if listed := tuple(map(load_scenario, scenarios if is_several else [scenarios])):
        return listed
    raise InputError(f"scenarios is an empty list; give at least one, or {GENERATED!r}")


def _generated(rng: np.random.Generator) -> Scenario:
    """An airport's chance falls with the fourth root of its passengers, or long episodes would fill every batch."""
    while True:
        number = int(generator.FIRST_FOR_TRAINING * (1 + rng.random()))
        if rng.random() ** 4 * generator.passengers_of(number) < generator.FEWEST_PASSENGERS:
            return generator.generate(number)
