"""Trains a Stable-Baselines3 learner in a run folder: SB3's `learn`, with a callback for checkpoints."""

from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from ssmpsp_gym.agents.runs.checkpoints import Checkpoints
from ssmpsp_gym.agents.runs.record import LOGS, Run
from ssmpsp_gym.agents.sb3.adversarial import AdversarialEpisodes
from ssmpsp_gym.agents.sb3.agent import Agent
from ssmpsp_gym.agents.sb3.building import make_model
from ssmpsp_gym.attacks.pool import AttackPool
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.display.progress import Progress

_LOG_POINTS = 200


def fit(run: Run, folder: Path, progress: Progress | None) -> bool:
    """Train from the last checkpoint to the end. Return whether the weights were ever updated."""
    adversary = AdversarialEpisodes(run) if run.settings.attack_share else None
    pool = AttackPool(run.scenario, run.training_seed) if run.settings.pool_share else None
    model = make_model(run, adversary, pool)
    callback = _CheckpointCallback(run, folder, model, adversary, progress)
    callback.restore()
    callbacks = [callback, _PoolCallback(run, pool)] if pool else [callback]
    assert model.env is not None
    model.env.seed(run.training_seed)
    model.set_logger(Logger(None, [TensorBoardOutputFormat(str(folder / LOGS))]))
    try:
        steps_left = max(0, run.settings.steps - model.num_timesteps)
        model.learn(steps_left, callbacks, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        callback.checkpoint(finished=True)
    finally:
        model.logger.close()
    return model._n_updates > 0


class _PoolCallback(BaseCallback):
    """Gives the pool its rounds, between updates. The pool is not saved, so a resumed run starts a new one."""

    def __init__(self, run: Run, pool: AttackPool) -> None:
        super().__init__()
        self._run, self._pool = run, pool

    def _on_training_start(self) -> None:
        self._due_steps = self.model.num_timesteps

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._due_steps:
            target = Target(lambda: Agent(self._run, self.model.policy), self._run.scenario)
            self.logger.record("pool/score", self._pool.improve(target))
            self._due_steps += self._run.settings.steps_per_attack


class _CheckpointCallback(BaseCallback):
    """Between updates: reports progress, logs, validates and saves."""

    def __init__(
        self,
        run: Run,
        folder: Path,
        model: BaseAlgorithm,
        adversary: AdversarialEpisodes | None,
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self.model, self._run, self._adversary, self._progress = model, run, adversary, progress
        self._checkpoints = Checkpoints(run, folder, model.policy, model.policy.optimizer)
        self._logged_steps = 0

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        run, steps = self._run, self.model.num_timesteps
        self._checkpoints.check_finite(steps)
        if self._progress:
            self._progress(steps, run.settings.steps)
        if self._checkpoints.is_due(steps):
            self.checkpoint()
        elif steps - self._logged_steps >= run.settings.steps / _LOG_POINTS:
            self._log()

    def _log(self) -> None:
        self._logged_steps = self.model.num_timesteps
        self.model.logger.dump(self._logged_steps)

    def checkpoint(self, finished: bool = False) -> None:
        """Attack, validate, save and log."""
        agent = Agent(self._run, self.model.policy)
        searched = [self._adversary.attack(agent)] if self._adversary else []
        gain = self._checkpoints.save(agent, self.model.num_timesteps, finished, searched)
        self.model.logger.record("validation/gain", gain)
        self._log()

    def restore(self) -> None:
        """Continue from the last checkpoint, if there is one."""
        self._checkpoints.restore()
        self.model.num_timesteps = self._checkpoints.steps
        if hasattr(self.model, "learning_starts"):  # DQN's replay buffer is not saved, so it fills again
            self.model.learning_starts += self.model.num_timesteps
