"""Reward shaping that removes what no action can change, estimated from the learner's own play."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ssmpsp_gym.agents.features import passengers_to_come
from ssmpsp_gym.model.loading import ScenarioLike, load_scenario

_BINS = 48
# The estimates average over about this many recent passengers, and are refreshed at this interval.
_WINDOW = 200_000
_REFRESH = 4096


class ShapedReward(VecEnvWrapper):
    """Shapes the reward of a `VecEnv` with `reward="gain"`, leaving the best policy the same for gamma 1.

    `baseline` subtracts a function of the risk alone: the integral of the gain level that the learner
    gives at each risk. At the optimum that is what a passenger is worth, by the envelope theorem.
    `potential` charges for capacity as it is used or goes to waste, at prices regressed from what is left.
    The result is scaled so that the top class earns 1 for a passenger of mean risk.
    """

    def __init__(self, venv: VecEnv, scenario: ScenarioLike, *, baseline: bool = True, potential: bool = True) -> None:
        super().__init__(venv)
        self._scenario = loaded = load_scenario(scenario)
        self._baseline, self._potential = baseline, potential
        self._scale = 1 / (max(loaded.gains.max(), 1e-9) * loaded.risk.expected)
        self._to_come = passengers_to_come(loaded) * max(loaded.demand_factors) / (np.mean(loaded.demand_factors) or 1)
        inner = loaded.risk.quantile(1 - np.linspace(0.99, 0.03, _BINS) ** 2)
        self._edges = np.unique(np.concatenate([[0], inner, [1]]))
        self._devices = devices = len(loaded.devices)
        self._sums = {
            "gain": np.zeros(len(self._edges) - 1),
            "risk": np.zeros(len(self._edges) - 1),
            "use_by_use": np.zeros((devices, devices)),
            "use_by_rest": np.zeros(devices),
        }
        self._recent: list[tuple[np.ndarray, ...]] = []
        self._estimate()

    def statistics(self) -> dict[str, np.ndarray]:
        """Return the running sums, for a checkpoint."""
        return dict(self._sums)

    def restore(self, statistics: dict[str, np.ndarray]) -> None:
        """Continue from `statistics`."""
        self._sums = {name: np.array(statistics[name]) for name in self._sums}
        self._estimate()

    def _estimate(self) -> None:
        levels = self._sums["gain"] / (self._sums["risk"] + 1e-12)
        self._worth = np.append(0, np.cumsum(levels * np.diff(self._edges))) * self._baseline
        prices = np.linalg.solve(self._sums["use_by_use"] + np.eye(self._devices), self._sums["use_by_rest"])
        self._prices = np.maximum(prices, 0) * self._scenario.scarce * self._potential

    def _learn(self) -> None:
        risks, gains, rest, used = (np.concatenate(column) for column in zip(*self._recent, strict=True))
        self._recent.clear()
        bins = np.searchsorted(self._edges[1:-1], risks)
        fresh = {
            "gain": np.bincount(bins, gains, len(self._edges) - 1),
            "risk": np.bincount(bins, risks, len(self._edges) - 1),
            "use_by_use": used.T @ used,
            "use_by_rest": used.T @ rest,
        }
        kept = np.exp(-len(risks) / _WINDOW)
        self._sums = {name: kept * total + fresh[name] for name, total in self._sums.items()}
        self._estimate()

    def _stock(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the units left, and those of them that passengers to come could still use."""
        left = observations[:, 2 : 2 + self._devices] * self._scenario.capacity
        stages_left = np.rint(observations[:, 1] * self._scenario.stages).astype(np.int64)
        return left, np.minimum(left, (self._to_come[stages_left] + (stages_left > 0))[:, None])

    def reset(self) -> np.ndarray:
        """Start new episodes."""
        observations = np.asarray(self.venv.reset())
        self._before = (observations[:, 0], *self._stock(observations))
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and shape the rewards."""
        observations, gains, dones, infos = self.venv.step_wait()
        assert isinstance(observations, np.ndarray)
        risks, left_before, usable_before = self._before
        left, usable = self._stock(observations)
        self._before = (observations[:, 0], left, usable)
        if dones.any():
            left, usable = left.copy(), usable.copy()
            last = np.stack([infos[env]["terminal_observation"] for env in np.flatnonzero(dones)])
            left[dones], usable[dones] = self._stock(last)

        rest = gains - np.interp(risks, self._edges, self._worth)
        shaped = self._scale * (rest + (usable - usable_before) @ self._prices)
        self._recent.append((risks, gains, rest, np.rint(left_before - left)))
        if len(self._recent) * self.num_envs >= _REFRESH:
            self._learn()
        return observations, shaped.astype(np.float32), dones, infos
