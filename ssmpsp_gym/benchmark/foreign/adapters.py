"""Gives a plain function, a torch module or an SB3 model the `predict` method that the benchmark calls."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ssmpsp_gym.benchmark.foreign.batches import map_arrays, unstack
from ssmpsp_gym.benchmark.foreign.origins import is_sb3_model
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import InputError, users_code

_MASK_NAMES = ("mask", "masks", "action_mask", "action_masks")


def _mask_parameter(function: Callable) -> inspect.Parameter | None:
    """Return the parameter after the observation that has a mask's name, or that must be given."""
    try:
        later = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # some compiled functions have no signature
        return None
    required = [each for each in later if each.default is each.empty and not each.kind.name.startswith("VAR")]
    return next((each for each in [*(each for each in later if each.name in _MASK_NAMES), *required]), None)


class FunctionPolicy:
    """Asks a function about one observation at a time."""

    def __init__(self, function: Any, declared: Callable | None = None) -> None:
        self._function, self._mask = function, _mask_parameter(declared or function)
        self.__name__ = getattr(function, "__name__", type(function).__name__)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function itself, so that `as_policy` can be a decorator."""
        return self._function(*arguments, **keywords)

    def predict(
        self,
        observation: Any,
        state: None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, None]:
        """Return the actions for one observation or a batch."""
        given = np.array(observation, dtype=np.float32)
        actions, _ = self.predict_batch(np.atleast_2d(given), state, episode_start, deterministic, action_masks)
        return actions.reshape(given.shape[:-1]), None

    def predict_batch(
        self, batch: Any, state: None, episode_start: Any, deterministic: bool = True, action_masks: Any = None
    ) -> tuple[np.ndarray, None]:
        """Return the actions for a batch of observations of any shape or structure, such as wrappers make."""
        if action_masks is None and self._mask and self._mask.default is self._mask.empty:
            raise InputError(f"{self.__name__} takes the mask, so predict needs action_masks=")
        masks = None if action_masks is None else np.array(action_masks, dtype=bool, ndmin=2)
        return self._decide(batch, masks, deterministic), None

    def _ask(self, observation: Any, mask: Any) -> Any:
        if self._mask is None or mask is None:
            return self._function(observation)
        if self._mask.kind is self._mask.POSITIONAL_ONLY:
            return self._function(observation, mask)
        return self._function(observation, **{self._mask.name: mask})

    def _decide(self, batch: Any, masks: np.ndarray | None, deterministic: bool) -> np.ndarray:
        rows = unstack(batch)
        with users_code(self._function, self.__name__):
            answers = list(map(self._ask, rows, [None] * len(rows) if masks is None else masks))
        for answer in answers:
            if type(answer) is not int and (np.ndim(answer) or np.asarray(answer).dtype.kind not in "iu"):
                raise InputError(f"{self.__name__} must return one class index, not {repr(answer)[:60]}")
        return np.array([int(answer) for answer in answers], dtype=np.int64)


def check_forward(module: Any) -> None:
    """Refuse a torch module that only holds networks, as CleanRL's `Agent` does."""
    import torch

    if type(module).forward is torch.nn.Module.forward and "forward" not in vars(module):
        parts = [name for name, _ in module.named_children()]
        example = "actor" if "actor" in parts or not parts else parts[0]
        raise InputError(
            f"{type(module).__name__} has no forward method; pass the part of it that gives the logits, as in "
            f"as_policy(agent.{example}), with masks=False if it was trained without masks, as CleanRL's agents are"
        )


class LogitsPolicy(FunctionPolicy):
    """Asks a torch module about a whole batch, in evaluation mode, and takes the best allowed class."""

    def __init__(self, module: Any) -> None:
        check_forward(module)
        super().__init__(module, module.forward)
        self.choices = self.overruled = 0
        """The decisions so far with more than one allowed class, and those of them whose best class was masked."""

    def _decide(self, batch: Any, masks: np.ndarray | None, deterministic: bool) -> np.ndarray:
        import torch

        logits, size = self._logits(batch, masks), len(unstack(batch))
        if logits.ndim != 2 or len(logits) != size or (masks is not None and logits.shape != masks.shape):
            expected = "(rows, classes)" if masks is None else masks.shape
            raise InputError(f"{self.__name__} must return logits of shape {expected}, not {logits.shape}")
        if np.isnan(logits).any():
            raise InputError(f"{self.__name__} returned NaN among its logits")
        if not deterministic:  # the largest logit after Gumbel noise is a draw from their softmax
            logits = logits - torch.empty(logits.shape, dtype=torch.double).exponential_().log().numpy()
        best = logits.argmax(axis=1)
        if masks is None:
            return best
        # An allowed class beats a masked one, even at -inf.
        allowed = np.where(masks, np.maximum(logits, np.finfo(float).min), -np.inf).argmax(axis=1)
        has_choice = masks.sum(axis=1) > 1
        self.choices += int(has_choice.sum())
        self.overruled += int((allowed != best)[has_choice].sum())
        return allowed

    def _logits(self, batch: Any, masks: np.ndarray | None) -> np.ndarray:
        import torch

        like = next((weight for weight in self._function.parameters() if weight.is_floating_point()), torch.zeros(0))

        def as_tensor(array: np.ndarray) -> torch.Tensor:
            return torch.tensor(array, dtype=like.dtype if array.dtype.kind == "f" else None, device=like.device)

        modes = {part: part.training for part in self._function.modules()}
        self._function.eval()
        try:
            with torch.no_grad(), users_code(None, self.__name__):
                logits = self._ask(map_arrays(as_tensor, batch), None if masks is None else as_tensor(masks))
        finally:
            for part, training in modes.items():
                part.training = training
        if not isinstance(logits, torch.Tensor):
            raise InputError(f"{self.__name__} must return one tensor of logits, not a {type(logits).__name__}")
        return logits.cpu().double().numpy()


def wrap_model(candidate: Any) -> Policy:
    """Put an SB3 model into our adapter, and return any other policy as it is."""
    if not is_sb3_model(candidate):
        return candidate
    from ssmpsp_gym.benchmark.foreign.sb3_models import ModelPolicy

    return ModelPolicy(candidate)
