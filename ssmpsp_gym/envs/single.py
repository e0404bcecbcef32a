"""The single env, which is registered as SSMPSP-v0 and, with other defaults, as SSMPSPDense-v0."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ssmpsp_gym.envs import options as shared
from ssmpsp_gym.envs.observations.single import EpisodeObserver
from ssmpsp_gym.envs.options import OTHER_AIRPORT
from ssmpsp_gym.envs.regret.single import episode_regret
from ssmpsp_gym.envs.rendering import Viewer
from ssmpsp_gym.envs.snapshot import Snapshot
from ssmpsp_gym.errors import check_whole, set_once
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.conditions.parsing import ConditionsLike, Drawn
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.stream import draw_passengers
from ssmpsp_gym.scenarios.loading import ScenarioLike

# `redraw` takes this episode of its seed, which no run of `reset` ever reaches.
_REDRAWN_EPISODE = 2**63


class ScreeningEnv(gym.Env):
    """Assign each arriving passenger at once to a screening class that uses scarce devices.

    ## Action Space
    `Discrete`: a class's index. `info["action_mask"]` and `action_masks()` give the feasible ones.

    ## Observation Space
    float32 in [0, 1]: the risk α (0 for nobody), the share of stages left with this one, and each
    device's share of capacity left. The scaled and history observations are described in docs/env.md.

    ## Rewards
    The class's security level L times α; or (L − the base class's L) times α; or the regret, which is how much the
    action lowers the best gain that hindsight still allows. With regret, `info["regrets"]` has the reward that each
    class would give now, which is its regret with a minus sign.
    Both depend on the passengers to come, so they are for training and never for deciding.
    Where a condition or a replay gives passengers threats of their own, those take the place of α in every reward.

    ## Starting State
    Full capacity. The passengers depend on the seed alone, or come from `options={"risks": ..., "threats": ...}`.

    ## Episode End
    Terminated after the last stage, never truncated. The last info holds the episode's totals.

    ## Arguments
    - `scenario`: a built-in name, a file, a mapping or a `Scenario`.
    - `order`: the name of an arrival order, an `ArrivalPlan`, or a function `(risks, rng) -> risks`.
    - `conditions`: how the passengers differ from the scenario, unknown to the policy: a name such as "risk:0.5" or
      "training", a function `(scenario, rng)` that returns risks or `(risks, threats)`, or an `ArrivalPlan`. Each
      episode draws one from a list, or from a mapping of conditions to weights. `set_conditions` and
      `options={"conditions": ...}` change them.
    - `episode_info`: add the episode's `score`, and the `condition` that it drew, to the last info.
    - `skip_empty`: make only arrivals steps.
    - `reward`: "security", "gain" or "regret".
    - `observation`: "plain", "scaled" or "history".
    - `invalid_action`: "fallback" to the base class, or "raise".
    """

    metadata = {"render_modes": shared.RENDER_MODES, "render_fps": shared.RENDER_FPS}  # noqa: RUF012

    scenario: Scenario = set_once(OTHER_AIRPORT)
    options: shared.Options = set_once("make a new env, or use set_conditions")

    def __init__(self, scenario: ScenarioLike = "paper-6", *, render_mode: str | None = None, **options: Any) -> None:
        self._set_up(shared.Options.of(scenario, **options), render_mode)

    def _set_up(self, options: shared.Options, render_mode: str | None) -> None:
        self.render_mode = shared.check_render_mode(render_mode)
        self.observation_space, self.action_space = shared.make_spaces(options.scenario, options.observation)
        self._seed: int | None = None
        self._episode = 0
        self._set_scenario(options)

    def _regret_and_observer(self) -> tuple[Any, Any]:
        """Return the objects that compute the regrets and the observations. Each is None if it is not needed."""
        scenario, kind = self.scenario, self.options.observation
        regret = episode_regret(scenario, scenario.reward_scale) if self.options.reward == "regret" else None
        return regret, EpisodeObserver(scenario, kind) if kind.rule else None

    def _set_scenario(self, options: shared.Options) -> None:
        vars(self).update(options=options, scenario=options.scenario)
        self._viewer = Viewer(self.scenario, self.render_mode)
        self._regret, self._observer = self._regret_and_observer()

        # Plain lists: indexing them is several times faster than indexing arrays.
        self._uses: list[list[int]] = self.scenario.uses.tolist()
        self._devices_of: list[list[int]] = [np.flatnonzero(uses).tolist() for uses in self._uses]
        self._security: list[float] = self.scenario.security.tolist()
        self._reward_rates: list[float] = self.options.reward_rates.tolist()
        self._full_capacity: list[int] = np.maximum(self.scenario.capacity, 1).tolist()
        self._base_only = (np.arange(len(self._uses)) == self.scenario.base_class).astype(np.int8)
        self._risk = 0.0
        self._stage = self._stages = self.scenario.stages

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start the seed's first episode, or without a seed the next one."""
        options = shared.check_reset_options(options, ["risks", "threats", "conditions"])
        replay, own = shared.replay_in(options, (self.scenario.stages,)), self.options.for_reset(options)
        return self._start(own.episode(*self._count_episode(seed), replay, options.get(shared.EDITS, ())))

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on.

        Args:
            conditions: As `gym.make` takes them.
        """
        vars(self).update(options=self.options.under(conditions))

    def _options_to_send(self) -> shared.Options:
        """The benchmark asks this of an env in another process, which a user's function among them would crash."""
        return self.options.without_passengers()

    def _count_episode(self, seed: int | None) -> tuple[int, int]:
        """Return the seed and the number of the episode that starts now."""
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if seed is not None or self._seed is None:
            self._seed, self._episode = shared.stream_seed(self), 0
        else:
            self._episode += 1
        return self._seed, self._episode

    def _start(self, drawn: Drawn) -> tuple[Any, dict[str, Any]]:
        (risks, threats), self._condition = drawn
        self._own_threats: list[float] = [*threats.tolist(), 0.0] if drawn.episode.has_own_threats else []
        self._queue_steps(risks, first_stage=0)
        if self.options.skip_empty and not risks.any():  # an episode with nobody has one empty step
            self._stages_to_come.append(self.scenario.stages - 1)
            self._risks_to_come.append(0.0)
        self._capacity_left: list[int] = self.scenario.capacity.tolist()
        self._observation = np.array([0, 0, *(self.scenario.capacity > 0)], dtype=np.float32)
        self._assignments: list[tuple[int, float, int]] = []
        self._refresh_mask()
        if self._regret:
            self._regret.start(threats[risks > 0], self._capacity_left)
        if self._observer:
            self._observer.start()
        return self._advance(invalid=False)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Screen the current passenger in class `action`."""
        stages = self._stages
        if self._stage == stages:
            raise ResetNeeded("no episode is running: call reset() before step()")
        try:
            chosen = operator.index(action)
        except TypeError:
            chosen = -1
        if not 0 <= chosen < len(self._uses):
            raise rules.action_out_of_range(len(self._mask()), action)

        reward, invalid = 0.0, False
        if self._risk:
            invalid = not self._feasible[chosen]
            if invalid:
                if self.options.raise_on_masked:
                    raise rules.masked_action(self.scenario, chosen, self._capacity_left)
                chosen = self.scenario.base_class
            self._screen(chosen)
            reward = self._regret.pay(chosen) if self._regret else self._reward_rates[chosen] * self._threat

        observation, info = self._advance(invalid)
        terminated = self._stage == stages
        if terminated:
            info.update(self._summary())
        return observation, reward, terminated, False, info

    def redraw(self, seed: int) -> None:
        """Draw new passengers for the stages after this one, from the scenario as told.

        A copy of the env holds the passengers who will really come. A planner that simulates in a copy must call this
        first, or it sees the future. Orders, conditions and the episode's hidden demand play no part in the new draw,
        and from the current passenger on, each threat is the risk.

        Args:
            seed: Any whole number from 0. It shares no draw with `reset(seed=seed)`.
        """
        seed = check_whole("seed", seed, 0)
        if self._stage == self.scenario.stages:
            raise ResetNeeded("no episode is running: call reset() before redraw()")
        risks = draw_passengers(self.scenario, seed, _REDRAWN_EPISODE)
        risks[: self._stage], risks[self._stage] = 0, self._risk
        self._queue_steps(risks, first_stage=self._stage + 1)
        self._threat = self._risk
        if self._own_threats:
            self._own_threats[self._stage : -1] = risks[self._stage :].tolist()
        if self._regret:
            self._regret.start(risks[risks > 0], self._capacity_left)
            if self._risk:
                self._regret.look(self._risk, self._capacity_left, self._feasible)

    def action_masks(self) -> np.ndarray:
        """Return which classes can take the current passenger. MaskablePPO looks for this method."""
        return self._mask().astype(bool)

    def snapshot(self) -> Snapshot:
        """Return a view of the episode so far, valid until the next step. It holds nothing of the future."""
        if self._seed is None:
            raise ResetNeeded("call reset() before looking at the episode")
        return Snapshot(self._stage, self._risk, self._capacity_left, self._assignments)

    def render(self) -> Any:
        """Draw the episode so far in the render mode."""
        return self._viewer.show(self.snapshot())

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _queue_steps(self, risks: np.ndarray, first_stage: int) -> None:
        """List the steps from a stage on, the last first, and below them the episode's end."""
        stages = self._stages
        steps = (np.flatnonzero(risks) if self.options.skip_empty else np.arange(stages))[::-1]
        steps = steps[steps >= first_stage]
        self._stages_to_come: list[int] = [stages, *steps.tolist()]
        self._risks_to_come: list[float] = [0.0, *risks[steps].tolist()]

    def _screen(self, chosen: int) -> None:
        self._assignments.append((self._stage, self._risk, chosen))
        if devices := self._devices_of[chosen]:
            if rules.consume(self._uses[chosen], self._capacity_left):
                self._refresh_mask()
            for device in () if self._observer else devices:
                self._observation[2 + device] = self._capacity_left[device] / self._full_capacity[device]

    def _refresh_mask(self) -> None:
        self._feasible = [rules.is_feasible(uses, self._capacity_left) for uses in self._uses]
        self._feasible_mask = np.array(self._feasible, dtype=np.int8)

    def _mask(self) -> np.ndarray:
        return (self._feasible_mask if self._risk else self._base_only).copy()

    def _advance(self, invalid: bool) -> tuple[np.ndarray, dict[str, Any]]:
        """Go to the next step's stage, and return its observation and info."""
        self._stage, self._risk = stage, risk = self._stages_to_come.pop(), self._risks_to_come.pop()
        self._threat = self._own_threats[stage] if self._own_threats else risk
        stages = self._stages
        self._observation[0] = risk
        if self._observer:
            observation = self._observer.observe(self._observation.item(0), stages - stage, self._capacity_left)
        else:
            self._observation[1] = (stages - stage) / stages
            observation = self._observation.copy()
        info = {"action_mask": self._mask(), "invalid_action": invalid}
        if self._regret and risk:
            info["regrets"] = self._regret.look(self._threat, self._capacity_left, self._feasible)
        elif self._regret:
            info["regrets"] = np.zeros(len(self._uses))
        if self.render_mode == "human":
            self.render()
        return observation, info

    def _summary(self) -> dict[str, Any]:
        total_security = total_threat = 0.0
        counts, threats = [0] * len(self._uses), []
        for stage, risk, chosen in self._assignments:
            threats.append(threat := self._own_threats[stage] if self._own_threats else risk)
            total_security += self._security[chosen] * threat
            total_threat += threat
            counts[chosen] += 1
        summary = shared.episode_summary(self.scenario, total_security, total_threat, counts)
        if self.options.episode_info:
            score = shared.episode_score(self.scenario, total_security, np.array(threats))
            summary |= {"score": score, "condition": self._condition}
        return summary
