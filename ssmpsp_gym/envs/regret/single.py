"""The regrets of one episode, for the single env. Ranked problems run in plain Python, so that they load no numba."""

from bisect import bisect_left

import numpy as np

from ssmpsp_gym.envs.regret.ranked import RankedOptions, write_losses, write_weights
from ssmpsp_gym.model.scenario import Scenario


def _risk_at(ascending: list[float], option: int, rank: int) -> float:
    return ascending[-rank] if rank <= len(ascending) else 0.0


class _RankedRegret:
    """Call `start` for a new episode, `look` at each passenger, and `pay` when their class is known."""

    def __init__(self, scenario: Scenario, scale: float, options: RankedOptions) -> None:
        self._options = RankedOptions(*(np.array(field).tolist() for field in options))
        self._base_class, self._scale = scenario.base_class, scale
        self._losses = [0.0] * options.weights.shape[1]

    def start(self, queue: np.ndarray, capacity_left: list[int]) -> None:
        self._to_come: list[float] = np.sort(queue).tolist()
        self._feasible: list[bool] = []

    def look(self, threat: float, capacity_left: list[int], feasible: list[bool]) -> np.ndarray:
        options, to_come = self._options, self._to_come
        del to_come[bisect_left(to_come, threat)]
        if options.has_bundles or feasible != self._feasible:
            write_weights(options, capacity_left)
            given = np.where(feasible, np.arange(len(feasible)), self._base_class)
            self._feasible, self._weights = feasible, np.array(options.weights)[given] * self._scale
        write_losses(options, threat, _risk_at, to_come, capacity_left, self._losses)
        regrets = self._weights.dot(self._losses)
        self._regrets = regrets.tolist()
        return regrets

    def pay(self, chosen: int) -> float:
        return self._regrets[chosen]


class CoupledEpisodeRegret:
    """The same methods, on a compiled batch of one. It suits any scenario."""

    def __init__(self, scenario: Scenario, scale: float) -> None:
        from ssmpsp_gym.envs.regret.batch import CoupledRegret

        self._batch, self._envs, self._somebody = CoupledRegret(scenario, 1, scale), np.zeros(1, np.int64), np.ones(1)

    def start(self, queue: np.ndarray, capacity_left: list[int]) -> None:
        self._batch.start(0, queue, np.array(capacity_left, int))

    def look(self, threat: float, capacity_left: list[int], feasible: list[bool]) -> np.ndarray:
        self._batch.look(self._envs, self._somebody, np.array([capacity_left], int), np.array([feasible], np.int8))
        return self._batch.regrets[0].copy()

    def pay(self, chosen: int) -> float:
        rewards = np.zeros(1)
        self._batch.pay(self._somebody, np.array([chosen]), np.zeros(1, bool), rewards)
        return float(rewards[0])


def episode_regret(scenario: Scenario, scale: float) -> _RankedRegret | CoupledEpisodeRegret:
    """Return the kind that suits a scenario. Its regrets are multiplied by `scale`."""
    options = RankedOptions.of(scenario)
    return CoupledEpisodeRegret(scenario, scale) if options is None else _RankedRegret(scenario, scale, options)
