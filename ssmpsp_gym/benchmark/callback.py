"""`ScoreCallback`. Users import it from `ssmpsp_gym.agents`. It stands here because it scores as `evaluate` does."""

import copy
import io
import math
import numbers
import pickle
from collections.abc import Mapping
from time import perf_counter
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from ssmpsp_gym.benchmark.foreign.env_view import EnvView
from ssmpsp_gym.benchmark.foreign.wrapper_kinds import statistics_in, wrappers_of
from ssmpsp_gym.benchmark.policies.declaring import as_policy
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.naming import named
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.conditions import play_cases
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.files import PathLike, check_free, user_path, write_atomically
from ssmpsp_gym.model.conditions.parsing import condition_name
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_VALIDATION_SEED
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.wrappers import layers

_EFFORT = Effort(passengers=88_200, most_episodes=1000)
# Scoring waits until it would take no more than this share of the training so far. That leaves room below a tenth
# for the scoring at the end.
_SHARE_OF_TIME = 0.07
_FIRST_AFTER_SECONDS = 2.0
_CONSOLE, _FILES = ("stdout", "log"), ("tensorboard", "csv", "json")


def _by_name(conditions: Any) -> dict[str, Any]:
    """Return each case's own argument `conditions`."""
    if isinstance(conditions, Mapping) and any(isinstance(weight, numbers.Real) for weight in conditions.values()):
        return {"mix": conditions}
    if not (listed := named("condition", "random" if conditions is None else conditions, condition_name)):
        raise InputError("conditions is empty; give at least one")
    return {name: each if isinstance(each, Mapping) else [each] for name, each in listed.items()}


class ScoreCallback(BaseCallback):
    """Log the benchmark's score while a Stable-Baselines3 model learns, and keep the model that scored best.

    The score is that of `evaluate`, on validation episodes that no benchmark plays. They are drawn and solved once, so
    that successive scores differ only through the model. SB3's logger gets "score/NAME" for each condition, and
    "score/lowest", which decides what is best.

    Args:
        scenario: Anything that `load_scenario` takes. By default it is the one that the model trains on.
        conditions: One condition or a list, as the env takes them. Each is scored by itself. A mapping gives them
            names, or holds weights as for the env, and is then scored as one condition named "mix".
        episodes: For each condition. By default enough for about 90,000 passengers, and at most 1,000.
        every: The steps between scores. By default they are spaced to take less than a tenth of the time, which
            depends on the machine. The model is also scored when training ends.
        output: A ".zip" file for the best model. If the env has a `VecNormalize`, that is saved beside it as ".pkl".
        overwrite: Whether to replace files that exist.
        env: As for `as_policy`. It is needed only if the env of training keeps wrappers in a `SubprocVecEnv`.

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> callback = ScoreCallback("coupled", conditions=["random", "increasing"], every=200)
        >>> model = A2C("MlpPolicy", gym.make("SSMPSPDense-v0", scenario="coupled")).learn(400, callback)
        >>> list(callback.scores), list(callback.scores[400])
        ([200, 400], ['random', 'increasing'])
        >>> best = callback.restore_best()
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        conditions: Any = "random",
        *,
        episodes: int | None = None,
        every: int | None = None,
        output: PathLike | None = None,
        overwrite: bool = False,
        env: Any = None,
    ) -> None:
        super().__init__()
        self._conditions, self._episodes, self._env = _by_name(conditions), episodes, env
        self._is_scenario_given = scenario is not None
        self._use(load_scenario("paper-6" if scenario is None else scenario))  # a mistake shows before training
        self._every = None if every is None else check_whole("every", every, 1)
        self._output = None if output is None else user_path(f"{str(output).removesuffix('.zip')}.zip")
        for path in (self._output, self._output.with_suffix(".pkl")) if self._output else ():
            check_free(path, overwrite)
        self.scores: dict[int, dict[str, float]] = {}
        """The score under each condition, by the steps trained."""
        self.best_score, self.best_steps = -math.inf, 0
        self._best: tuple[Any, Any] | None = None

    def _use(self, scenario: Scenario) -> None:
        self._scenario, size = scenario, _EFFORT.episodes(scenario) if self._episodes is None else self._episodes
        self._samples = {
            name: Sample(scenario, FIRST_VALIDATION_SEED, size, conditions=each)
            for name, each in self._conditions.items()
        }

    def _scenario_of_training(self) -> Scenario:
        env: Any = self._env or self.model.env
        view = EnvView.of(env)
        if view.kind.fits_any_airport or (not self._env and len(set(env.get_attr("scenario"))) > 1):
            raise InputError("this env has more than one scenario; name the one that ScoreCallback is to score on")
        return view.scenario

    def _policy(self) -> Any:
        return self.model if self._env is None else as_policy(self.model, env=self._env)

    def _on_training_start(self) -> None:
        if not self._is_scenario_given:
            self._use(self._scenario_of_training())
        self._factory, self._was_tried = PolicyFactory(self._policy(), self._scenario), False
        self._due_time = perf_counter() + _FIRST_AFTER_SECONDS
        self._due_steps = self.model.num_timesteps + (self._every or 1)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._due_steps and (self._every or perf_counter() >= self._due_time):
            self._score()

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        started, steps = perf_counter(), self.model.num_timesteps
        self.model.policy.set_training_mode(False)
        if not self._was_tried:
            first, self._was_tried = next(iter(self._samples.values())), True
            self._factory.try_out(first.conditions, len(first.seeds) * len(self._samples), skip_empty=True)
        # Built anew, the policy has the present statistics of any wrapper that normalises.
        cases = play_cases(self._factory.built_anew(self._policy(), self._scenario), self._samples)
        self.scores[steps] = scores = {name: case.score for name, case in cases.items()}
        lowest = min(scores.values(), default=1.0)
        for number, (name, score) in enumerate((scores | {"lowest": lowest}).items(), 1):
            # SB3's console cuts long names short, and fails if two are then equal.
            self.logger.record(f"score/{name}", score, exclude=_CONSOLE)
            self.logger.record(f"score/{number}. {name}", score, exclude=_FILES)
        self.logger.dump(steps)
        if lowest > self.best_score:
            self.best_score, self.best_steps = lowest, steps
            self._keep()
        self._due_time = started + (perf_counter() - started) / _SHARE_OF_TIME
        self._due_steps = steps + (self._every or 1)

    def _statistics(self) -> list[dict[str, Any]]:
        """Return the attributes of all running statistics of observations, in the vector env and in each sub-env."""
        *_, envs, wrappers = wrappers_of(self.model.env)
        wrappers += [wrapper for env in getattr(envs, "envs", []) for wrapper in layers(env)]
        return [vars(each) for wrapper in wrappers for each in statistics_in(vars(wrapper))]

    def _keep(self) -> None:
        normaliser = self.model.get_vec_normalize_env()
        self._best = copy.deepcopy((self.model.get_parameters(), self._statistics()))
        if self._output:
            content = io.BytesIO()
            self.model.save(content)
            write_atomically(self._output, content.getvalue())
            if normaliser:
                write_atomically(self._output.with_suffix(".pkl"), pickle.dumps(normaliser))

    def restore_best(self) -> BaseAlgorithm:
        """Give the model the weights that scored best, and the wrappers that normalise the statistics of that time.

        Returns:
            The model.
        """
        if self._best is None:
            raise InputError("no model has been scored yet; pass this callback to learn()")
        parameters, statistics = copy.deepcopy(self._best)
        self.model.set_parameters(parameters)
        for now, then in zip(self._statistics(), statistics, strict=True):
            now.update(then)
        return self.model
