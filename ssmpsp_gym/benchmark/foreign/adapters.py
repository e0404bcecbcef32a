"""Gives a plain function or a torch module the `predict` method that the benchmark calls."""

import inspect
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ssmpsp_gym.benchmark.foreign.batches import map_arrays, unstack
from ssmpsp_gym.benchmark.foreign.origins import is_instance
from ssmpsp_gym.errors import InputError, check_name, users_code

_NAMES = {"mask": r"(action_)?masks?", "hidden": r"h[cx0]?|carry|memory|\w*(hidden|state)\w*"}
_HOW_TO_WRITE = "a recurrent module has forward(x, h), takes None for h at first, and returns (logits, h)"
_ADVICE = "if it expects other inputs, give as_policy the env of training as env=env, or its arguments as takes="
# Their models have methods of the names that we look for, which take other arguments.
_WHAT_TO_PASS = {
    "d3rlpy": "as_policy(lambda observation: model.predict(observation[None])[0], env=env)",
    "skrl": "the torch module inside its policy or Q-network that maps observations to a value for each class, as in "
    "as_policy(model.net, env=env, masks=False)",
}


def _slots(function: Any, roles: Sequence[str]) -> dict[str, tuple[str | None, bool]]:
    """For a function's mask and hidden state, return the keyword, or None if positional, and whether it is needed."""
    if schema := getattr(function, "schema", None):  # TorchScript lists `self` too
        later = [(each.name, False, not each.has_default_value()) for each in schema.arguments[2:]]
    else:
        try:
            parameters = list(inspect.signature(function).parameters.values())[1:]
        except ValueError:  # some compiled functions have no signature
            parameters = []
        named = (each for each in parameters if not each.kind.name.startswith("VAR"))
        later = [(each.name, each.kind is each.KEYWORD_ONLY, each.default is each.empty) for each in named]
    # An exported module insists on the keywords that it was exported with.
    exported = getattr(getattr(function, "__self__", None), "_in_spec", None)
    keywords, slots = exported.unflatten(range(exported.num_leaves))[1] if exported else {}, dict[str, Any]()
    for position, (name, is_keyword, is_needed) in enumerate(later):
        role = next((each for each in roles if re.fullmatch(_NAMES[each], name)), "mask" if is_needed else None)
        if role and role not in slots:
            slots[role] = name if is_keyword or name in keywords or position > len(slots) else None, is_needed
    return slots


def refuse_other_interfaces(given: Any) -> None:
    """Say what to pass in place of an object that looks like a policy or a network, but cannot be asked as one."""
    for library in _WHAT_TO_PASS.keys() & {str(kind.__module__).partition(".")[0] for kind in type(given).__mro__}:
        raise InputError(f"{type(given).__name__} is one of {library}'s objects; pass {_WHAT_TO_PASS[library]}")
    is_module = is_instance(given, "torch.nn.Module") and not hasattr(given, "predict")
    if is_module and getattr(given.forward, "__name__", "") == "_forward_unimplemented":  # as with CleanRL's `Agent`
        raise InputError(
            f"{type(given).__name__} has no forward method; pass the part of it that gives the logits, as in "
            "as_policy(agent.actor), with masks=False if it was trained without masks, as CleanRL's agents are"
        )


class FunctionPolicy:
    """Asks a function about one observation at a time."""

    _roles: Sequence[str] = ["mask"]

    def __init__(self, function: Any, takes: Sequence[str] | None = None) -> None:
        self._function, self.__name__ = function, getattr(function, "__name__", type(function).__name__)
        self._slots = _slots(getattr(function, "forward", function), self._roles)
        if takes is not None:
            self._slots = {check_name("entry of takes", each, self._roles): (None, True) for each in takes}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function itself, so that `as_policy` can be a decorator."""
        return self._function(*arguments, **keywords)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Return the actions for one observation or a batch."""
        given = np.array(observation, dtype=np.float32)
        actions, state = self.predict_batch(np.atleast_2d(given), state, episode_start, deterministic, action_masks)
        return actions.reshape(given.shape[:-1]), state

    def predict_batch(
        self, batch: Any, state: Any, episode_start: Any, deterministic: bool = True, action_masks: Any = None
    ) -> tuple[np.ndarray, Any]:
        """Return the actions for a batch of observations of any shape or structure, such as wrappers make."""
        if action_masks is None and "mask" in self._slots and self._slots["mask"][1]:
            raise InputError(f"{self.__name__} takes the mask, so predict needs action_masks=")
        masks = None if action_masks is None else np.array(action_masks, dtype=bool, ndmin=2)
        return self._decide(batch, masks, deterministic, state, episode_start)

    def _ask(self, observation: Any, mask: Any, hidden: Any = None) -> Any:
        given, positional, keywords = {"mask": mask, "hidden": hidden}, [], {}
        for role, (keyword, _) in self._slots.items():
            keywords.update({keyword: given[role]}) if keyword else positional.append(given[role])
        return self._function(observation, *positional, **keywords)

    def _decide(self, batch: Any, masks: Any, deterministic: bool, state: Any, starts: Any) -> tuple[np.ndarray, Any]:
        rows = unstack(batch)
        with users_code(self._function, self.__name__, _ADVICE):
            answers = list(map(self._ask, rows, [None] * len(rows) if masks is None else masks))
        for answer in (each for each in answers if type(each) is not int):
            if np.asarray(answer).size != 1 or np.asarray(answer).dtype.kind not in "iu":
                raise InputError(f"{self.__name__} must return one class index, not {repr(answer)[:60]}")
        return np.array([each if type(each) is int else np.asarray(each).item() for each in answers], np.int64), None


class LogitsPolicy(FunctionPolicy):
    """Asks a torch module about a whole batch, in evaluation mode, and takes the best allowed class."""

    _roles = ("mask", "hidden")
    choices = overruled = 0
    """The decisions so far with more than one allowed class, and those of them whose best class was masked."""

    def _decide(self, batch: Any, masks: Any, deterministic: bool, state: Any, starts: Any) -> tuple[np.ndarray, Any]:
        import torch

        outputs, hidden = self._forward(batch, masks, state)
        if state is not None and np.any(starts):  # the batch is a hidden state's last dimension but one
            new, is_new = self._forward(batch, masks, None), torch.tensor(starts, device=outputs.device).reshape(-1, 1)
            outputs, hidden = map_arrays(partial(torch.where, is_new), new, (outputs, hidden))
        logits, size = outputs.cpu().double().numpy(), len(unstack(batch))
        if logits.ndim != 2 or len(logits) != size or (masks is not None and logits.shape != masks.shape):
            expected = "(rows, classes)" if masks is None else masks.shape
            raise InputError(f"{self.__name__} must return logits of shape {expected}, not {logits.shape}")
        if np.isnan(logits).any():
            raise InputError(f"{self.__name__} returned NaN among its logits")
        if not deterministic:  # the largest logit after Gumbel noise is a draw from their softmax
            rounding = logits.shape[1] * torch.finfo(outputs.dtype).eps
            are_probabilities = logits.min() >= 0 and np.abs(logits.sum(axis=1) - 1).max() <= rounding
            logits = torch.tensor(logits).log().numpy() if are_probabilities else logits
            logits = logits - torch.empty(logits.shape, dtype=torch.double).exponential_().log().numpy()
        if masks is None:
            return logits.argmax(axis=1), hidden
        # An allowed class beats a masked one, even at -inf.
        allowed = np.where(masks, np.maximum(logits, np.finfo(float).min), -np.inf).argmax(axis=1)
        is_overruled = (allowed != logits.argmax(axis=1))[masks.sum(axis=1) > 1]
        self.choices, self.overruled = self.choices + len(is_overruled), self.overruled + int(is_overruled.sum())
        return allowed, hidden

    def _forward(self, batch: Any, masks: np.ndarray | None, hidden: Any) -> tuple[Any, Any]:
        import torch

        like = next((weight for weight in self._function.parameters() if weight.is_floating_point()), torch.zeros(0))

        def as_tensor(array: np.ndarray) -> torch.Tensor:
            return torch.tensor(array, dtype=like.dtype if array.dtype.kind == "f" else None, device=like.device)

        # An exported module refuses `eval()`, and a frozen one has no mode.
        training = [part for part in self._function.modules() if getattr(part, "training", False)]
        try:
            for part in training:
                part.training = False
            with torch.no_grad(), users_code(None, self.__name__, _ADVICE):
                answer = self._ask(map_arrays(as_tensor, batch), None if masks is None else as_tensor(masks), hidden)
        finally:
            for part in training:
                part.training = True
        logits, *others = answer if isinstance(answer, tuple) else [answer]
        hidden = others.pop() if others and "hidden" in self._slots else None
        # A critic's value has one number for each row. Anything else could be a state that would be lost.
        if not (torch.is_tensor(logits) and all(np.prod(getattr(each, "shape", 0)) == len(logits) for each in others)):
            raise InputError(f"{self.__name__} must return logits, or (logits, value); {_HOW_TO_WRITE}; {_ADVICE}")
        return logits, hidden
