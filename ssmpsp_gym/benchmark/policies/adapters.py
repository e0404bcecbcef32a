"""`as_policy`, which gives a plain function or a torch module the `predict` method that the benchmark calls."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import InputError, users_code

_MASK_NAMES = ("mask", "masks", "action_mask", "action_masks")


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` that imports nothing: no object of a library that was never loaded can exist."""
    return sys.modules.get(module) is not None and isinstance(value, getattr(sys.modules[module], name))


def _mask_parameter(function: Callable) -> inspect.Parameter | None:
    """Return the parameter after the observation that has a mask's name, or that must be given."""
    try:
        later = list(inspect.signature(function).parameters.values())[1:]
    except ValueError:  # some compiled functions have no signature
        return None
    required = [each for each in later if each.default is each.empty and not each.kind.name.startswith("VAR")]
    return next((each for each in [*(each for each in later if each.name in _MASK_NAMES), *required]), None)


class _FunctionPolicy:
    """Asks a function about one observation at a time."""

    def __init__(self, function: Any, declared: Callable) -> None:
        self._function, self._mask = function, _mask_parameter(declared)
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
        rows = np.atleast_2d(given)
        masks = None if action_masks is None else np.array(action_masks, dtype=bool).reshape(len(rows), -1)
        if masks is None and self._mask and self._mask.default is self._mask.empty:
            raise InputError(f"{self.__name__} takes the mask, so predict needs action_masks=")
        return self._decide(rows, masks, deterministic).reshape(given.shape[:-1]), None

    def _ask(self, observation: Any, mask: Any) -> Any:
        if self._mask is None or mask is None:
            return self._function(observation)
        if self._mask.kind is self._mask.POSITIONAL_ONLY:
            return self._function(observation, mask)
        return self._function(observation, **{self._mask.name: mask})

    def _decide(self, observations: np.ndarray, masks: np.ndarray | None, deterministic: bool) -> np.ndarray:
        with users_code(self._function, self.__name__):
            answers = list(map(self._ask, observations, [None] * len(observations) if masks is None else masks))
        for answer in answers:
            if type(answer) is not int and (np.ndim(answer) or np.asarray(answer).dtype.kind not in "iu"):
                raise InputError(f"{self.__name__} must return one class index, not {repr(answer)[:60]}")
        return np.array([int(answer) for answer in answers], dtype=np.int64)


class _LogitsPolicy(_FunctionPolicy):
    """Asks a torch module about a whole batch, in evaluation mode, and takes the best allowed class."""

    def _decide(self, observations: np.ndarray, masks: np.ndarray | None, deterministic: bool) -> np.ndarray:
        logits = self._logits(observations, masks)
        if logits.ndim != 2 or len(logits) != len(observations) or (masks is not None and logits.shape != masks.shape):
            expected = "(rows, classes)" if masks is None else masks.shape
            raise InputError(f"{self.__name__} must return logits of shape {expected}, not {logits.shape}")
        if np.isnan(logits).any():
            raise InputError(f"{self.__name__} returned NaN among its logits")
        if not deterministic:
            logits = logits + np.random.default_rng().gumbel(size=logits.shape)
        logits = np.maximum(logits, np.finfo(float).min)  # an allowed class beats a masked one, even at -inf
        return (logits if masks is None else np.where(masks, logits, -np.inf)).argmax(axis=1)

    def _logits(self, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        import torch

        like = next((weight for weight in self._function.parameters() if weight.is_floating_point()), torch.zeros(0))
        modes = {part: part.training for part in self._function.modules()}
        self._function.eval()
        try:
            with torch.no_grad(), users_code(None, self.__name__):
                mask = None if masks is None else torch.tensor(masks, device=like.device)
                logits = self._ask(torch.from_numpy(observations).to(like), mask)
        finally:
            for part, training in modes.items():
                part.training = training
        if not isinstance(logits, torch.Tensor):
            raise InputError(f"{self.__name__} must return one tensor of logits, not a {type(logits).__name__}")
        return logits.cpu().double().numpy()


def as_policy(function: Any) -> Policy:
    """Make a policy of a function or a torch module. It can be used as a decorator.

    Args:
        function: A function of one observation that returns a class index, or a torch module that maps a batch of
            observations to logits. Either also gets the bool mask if it has a second, required argument, or one
            named `mask`. A module's masked classes are never chosen.

    Returns:
        An object with Stable-Baselines3's `predict`, named as the function is.

    Example:
        >>> @as_policy
        ... def top_if_risky(observation, mask):
        ...     return 5 if observation[0] > 0.1 and mask[5] else 0
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> evaluate(top_if_risky, "small").policies
        ['top_if_risky', 'ssah', 'optimal']
    """
    is_sb3 = is_instance(function, "stable_baselines3.common.policies", "BasePolicy")
    if is_instance(function, "torch.nn", "Module") and not is_sb3:
        return _LogitsPolicy(function, function.forward)
    if inspect.isclass(function) or not (callable(function) or hasattr(function, "predict")):
        raise InputError(f"as_policy takes a function or a torch module, not {function!r}")
    return function if hasattr(function, "predict") else _FunctionPolicy(function, function)
