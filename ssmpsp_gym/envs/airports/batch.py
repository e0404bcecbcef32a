"""Many episodes stepped together, each at its own airport. It has the interface of `envs.batch.Batch`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from ssmpsp_gym.envs.airports.entries import MEMORY, Airport, write_entries
from ssmpsp_gym.envs.airports.observation import Observations, PaddedBatch
from ssmpsp_gym.envs.airports.source import Airports
from ssmpsp_gym.envs.batch import Start, SubEnvs
from ssmpsp_gym.envs.options import episode_summary
from ssmpsp_gym.envs.regret.batch import CoupledRegret, look_coupled
from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.scenario import Scenario

# About what the scenario, the passengers and the regret's table of a generated airport take, on average.
_BYTES_FOR_AN_AIRPORT = 2**19


class _State(NamedTuple):
    """Each field has a row for each sub-env. Those with columns are padded."""

    turn: np.ndarray
    risk: np.ndarray
    threat: np.ndarray
    stages_left: np.ndarray
    capacity_left: np.ndarray
    base_class: np.ndarray
    last_class: np.ndarray
    security: np.ndarray
    regrets: np.ndarray
    counts: np.ndarray
    total_security: np.ndarray
    total_risk: np.ndarray
    memory: np.ndarray


class _Episode(NamedTuple):
    """What a sub-env has for itself, as its shapes depend on the airport."""

    airport: tuple
    regret: tuple
    """The arguments of a `CoupledRegret` for a batch of one."""
    risks: np.ndarray
    threats: np.ndarray
    stages_left: np.ndarray
    """These three have an entry for each step, and one for the episode's end."""


def _episode(scenario: Scenario, airport: Airport, drawn: Episode) -> _Episode:
    regret, (risks, threats) = CoupledRegret(scenario, 1, airport.reward_scale), drawn
    regret.start(0, threats[risks > 0], scenario.capacity.copy())
    stages = np.flatnonzero(risks) if risks.any() else np.array([scenario.stages - 1])  # nobody: one empty step
    stages_left = np.append(scenario.stages - stages, 0)
    risks, threats = np.append(risks[stages], 0), np.append(threats[stages], 0)
    return _Episode(tuple(airport), regret.arguments(), risks, threats, stages_left)


@kernel()
def _listed(episode: _Episode, size: int) -> Any:
    """Return a list that compiled code can read. Made in a kernel, its methods are cached with that."""
    episodes = List()
    for _ in range(size):
        episodes.append(episode)
    return episodes


@kernel()
def _put(episodes: Any, env: int, episode: _Episode) -> None:
    episodes[env] = episode


@kernel()
def _advance(episodes: Any, envs: np.ndarray, state: _State, entries: Any) -> None:
    """Go to the next passenger in `envs`, and work out the observations and the regrets."""
    first_row, masks = np.zeros(1, np.int64), entries[-1]
    situation = (state.risk, state.stages_left, state.capacity_left)
    for env in envs:
        episode, own = episodes[env], slice(env, env + 1)
        state.risk[env], state.stages_left[env] = episode.risks[state.turn[env]], episode.stages_left[state.turn[env]]
        state.threat[env] = episode.threats[state.turn[env]]
        state.turn[env] += 1
        write_entries(episode.airport, first_row + env, situation, state.memory, entries)
        airport = Airport(*episode.airport)
        left, regrets = state.capacity_left[own, : len(airport.capacity)].copy(), np.empty((1, len(airport.gains)))
        layout, search, base_class, scale, progress = episode.regret
        progress.last_classes[0] = state.last_class[env]
        look_coupled(layout, search, base_class, scale, progress, first_row, state.risk[own], left, masks[own], regrets)
        for screening in range(masks.shape[1]):
            state.regrets[env, screening] = regrets[0, screening if masks[env, screening] else base_class]


class AirportBatch(SubEnvs):
    """The rules run on padded arrays for all sub-envs at once, and one kernel then visits each one's airport."""

    reset_options = ("scenario",)

    def __init__(self, airports: Airports, size: int) -> None:
        super().__init__(airports.options, size)
        self.airports, size = airports, self.size
        devices, classes = airports.kind.max_devices, airports.kind.max_classes
        self._allocate(_BYTES_FOR_AN_AIRPORT + classes * devices)
        self._shown, self._episodes = PaddedBatch(size, devices, classes), dict[int, _Episode]()
        self._compiled: Any = None
        self.state = _State(
            turn=np.zeros(size, np.int64),
            risk=np.zeros(size),
            threat=np.zeros(size),
            stages_left=np.zeros(size, np.int64),
            capacity_left=np.zeros((size, devices), np.int64),
            base_class=np.zeros(size, np.int64),
            last_class=np.zeros(size, np.int64),
            security=np.zeros((size, classes)),
            regrets=np.zeros((size, classes)),
            counts=np.zeros((size, classes)),
            total_security=np.zeros(size),
            total_risk=np.zeros(size),
            memory=np.zeros(size, MEMORY),
        )

    def check_replay(self, options: dict[str, Any]) -> Scenario | None:
        """Validate the reset options of one sub-env."""
        return self.airports.load(options["scenario"]) if "scenario" in options else None

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on."""
        self.airports = self.airports.under(conditions)
        self.options = self.airports.options

    def restart(
        self, envs: np.ndarray, seeds: Sequence[int | None] | None = None, starts: Sequence[Start] | None = None
    ) -> None:
        """Start the next episode in `envs`. `seeds` and `starts` have an entry for every sub-env."""
        self._check_restart(envs)
        self._reseed(envs, seeds)
        state = self.state
        for field in state:
            field[envs] = 0
        for env in envs.tolist():
            options, chosen = starts[env] if starts else Start(self.options)
            scenario = chosen or self.airports.airport(int(self.seeds[env]), int(self._next_episodes[env]))
            drawn, airport = self._draw(env, options.at(scenario)), Airport.of(scenario)
            self._store(env, _episode(scenario, airport, drawn))
            self.scenarios[env] = scenario
            classes, devices = scenario.uses.shape
            self._shown.show(env, airport)
            state.capacity_left[env, :devices] = scenario.capacity
            state.security[env, :classes], state.base_class[env] = scenario.security, scenario.base_class
        self._next_episodes[envs] += np.uint64(1)
        self.started = True
        state.last_class[envs] = state.base_class[envs]
        _advance(self._compiled, envs, state, self._shown.entries())

    def _store(self, env: int, episode: _Episode) -> None:
        if self._compiled is None:
            self._compiled = _listed(episode, self.size)
        self._episodes[env] = episode
        _put(self._compiled, env, episode)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": None}  # it cannot be pickled, and holds the same arrays as `_episodes`

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for env, episode in self._episodes.items():
            self._store(env, episode)

    def abandon(self, envs: np.ndarray) -> None:
        """End the episodes in `envs` where they stand."""
        self.state.stages_left[envs] = self.state.risk[envs] = self.state.threat[envs] = self.state.regrets[envs] = 0

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return rewards, which sub-envs ended, which took a masked action, and how many ended."""
        state, everyone, shown = self.state, self._everyone, self._shown.arrays
        asked = self._check_actions(actions).astype(np.int64)
        is_known = (asked >= 0) & (asked < state.regrets.shape[1])
        invalid = (state.risk > 0) & (shown["action_mask"][everyone, asked * is_known] == 0)
        for env in np.flatnonzero(~is_known | (invalid & self.options.raise_on_masked)).tolist():
            raise self._refusal(env, int(asked[env]))
        chosen = np.where(invalid | (state.risk == 0), state.base_class, asked)
        rewards, is_running = state.regrets[everyone, chosen], state.stages_left > 0
        rules.consume((shown["uses"][everyone, chosen] * (state.risk > 0)[:, None]).T, state.capacity_left.T)
        state.counts[everyone, chosen] += state.risk > 0
        state.total_security[:] += state.security[everyone, chosen] * state.threat
        state.total_risk[:] += state.threat
        state.last_class[:] = chosen
        _advance(self._compiled, np.flatnonzero(is_running), state, self._shown.entries())
        terminated = is_running & (state.stages_left == 0)
        return rewards, terminated, invalid, int(terminated.sum())

    def observe(self, envs: Any = slice(None)) -> Observations:
        """Return a copy of some sub-envs' observations."""
        return {key: array[envs].copy() for key, array in self._shown.arrays.items()}

    def hints(self) -> dict[str, np.ndarray]:
        """Return new arrays of what every info says about the current passengers, with a row for each sub-env."""
        return {"action_mask": self._shown.arrays["action_mask"].copy(), "regrets": self.state.regrets.copy()}

    def masks(self) -> np.ndarray:
        """Return which classes can take each sub-env's current passenger."""
        return self._shown.arrays["action_mask"].astype(bool)

    def summary(self, envs: np.ndarray) -> dict[str, np.ndarray]:
        """Return the totals so far of some sub-envs."""
        totals = (self.state.total_security, self.state.total_risk, self.state.counts)
        rows = [episode_summary(self.scenarios[env], *(total[env] for total in totals)) for env in envs]
        summary = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        threats = {env: self._episodes[env].threats for env in envs}
        return summary | self._episode_info(envs, threats, self.state.stages_left == 0)
