"""What every learner does at a checkpoint.

It plays fixed validation episodes, keeps the weights that did best so far as the run's result, and saves enough to
resume after the process is killed.
"""

import io
import pickle
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from ssmpsp_gym.agents.runs.record import CHECKPOINT, LOGS, WEIGHTS, Run
from ssmpsp_gym.display.progress import Progress
from ssmpsp_gym.envs.rollout import Policy, play
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import write_atomically
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.orders.parsing import make_order


class Checkpoints:
    """Validates, saves and restores one run's network and optimiser."""

    def __init__(self, run: Run, folder: Path, network: torch.nn.Module, optimizer: torch.optim.Optimizer) -> None:
        self._run, self._folder, self._network, self._optimizer = run, folder, network, optimizer
        self._best: dict[str, torch.Tensor] = {}
        self._clock = time.perf_counter()
        conditions = Conditions.of(run.settings.validation_conditions, run.scenario)
        self._validation = [
            Episode.stack(conditions.episode(seed, 0, World(orders=(order,))).episode for seed in run.validation_seeds)
            for order in map(make_order, dict.fromkeys(run.settings.orders))
        ]

    @property
    def steps(self) -> int:
        """The steps at the last checkpoint."""
        return int(self._run.curve[-1]["steps"]) if self._run.curve else 0

    def is_due(self, steps: int) -> bool:
        """Whether the run has passed the time of its next checkpoint."""
        interval = self._run.settings.steps / self._run.settings.checkpoints
        return not self._run.curve or steps // interval > self.steps // interval

    def check_finite(self, steps: int) -> None:
        """Stop a run that has diverged."""
        if not torch.nn.utils.parameters_to_vector(self._network.parameters()).isfinite().all():
            raise InputError(f"training diverged at step {steps:,}; lower the learning rate")

    def train_in_rounds(
        self,
        get_policy: Callable[[], Policy],
        play_round: Callable[[int, SummaryWriter], int],
        progress: Progress | None,
    ) -> bool:
        """Alternate between learning and checkpoints until the run ends. Return whether the weights ever changed.

        `play_round` takes the steps done so far and the log, learns for a while, and returns the steps done by then.
        """
        done, total = self.steps, self._run.settings.steps
        with SummaryWriter(str(self._folder / LOGS)) as log:
            while True:
                self.check_finite(done)
                if done >= total or self.is_due(done):
                    log.add_scalar("validation/gain", self.save(get_policy(), done, finished=done >= total), done)
                if progress:
                    progress(min(done, total), total)
                if self._run.finished:
                    return bool(self._optimizer.state)
                done = play_round(done, log)

    def save(self, policy: Policy, steps: int, finished: bool, searched: Sequence[np.ndarray] = ()) -> float:
        """Validate the policy, save the run, and return the mean gain in the worst of the validation orders.

        `searched` adds episodes that the search has arranged. The checkpoint file alone is enough to resume from.
        """
        run = self._run
        self.check_finite(steps)
        episodes: list[Any] = [*self._validation, *searched]
        gain = min(float(play(policy, run.scenario, each).gain.mean()) for each in episodes)
        if all(gain >= point["gain"] for point in run.settings.rivals(run.curve)):
            run.best_steps = steps
            self._best = {name: tensor.clone() for name, tensor in self._network.state_dict().items()}
        run.curve.append({"steps": steps, "gain": gain})
        now = time.perf_counter()
        run.seconds, run.finished, self._clock = round(run.seconds + now - self._clock, 2), finished, now

        saved = {
            "policy": self._network.state_dict(),
            "optimizer": self._optimizer.state_dict(),
            "best": self._best,
            "record": {"curve": run.curve, "seconds": run.seconds, "best_steps": run.best_steps},
        }
        checkpoint, weights = io.BytesIO(), io.BytesIO()
        torch.save(saved, checkpoint)
        arrays: dict[str, Any] = {name: tensor.numpy() for name, tensor in self._best.items()}
        np.savez(weights, **arrays)
        write_atomically(self._folder / CHECKPOINT, checkpoint.getvalue())
        write_atomically(self._folder / WEIGHTS, weights.getvalue())
        run.write(self._folder)
        return gain

    def restore(self) -> None:
        """Load the last checkpoint, if the run got as far as one."""
        path, run = self._folder / CHECKPOINT, self._run
        if not path.exists() and not run.curve:
            return
        try:
            saved = torch.load(path, weights_only=True)
            self._network.load_state_dict(saved["policy"])
            self._optimizer.load_state_dict(saved["optimizer"])
            run.curve, run.seconds, run.best_steps = (saved["record"][k] for k in ("curve", "seconds", "best_steps"))
        except (OSError, RuntimeError, KeyError, EOFError, IndexError, pickle.UnpicklingError):
            raise InputError(f"{path} is missing or damaged, so the run cannot be resumed") from None
        self._best = saved["best"]
