"""A short trial of a user's policy, before it is scored.

The benchmark asks about many episodes in one call. That gives the score of the user's own loop only if the policy
treats each row by itself, keeps its memory in `state`, and does not act at random. So the trial plays a few episodes
both in a batch and alone, and compares the classes. Its episodes are not scored, and its copies are thrown away.
"""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from ssmpsp_gym.baselines.wrapping import layers
from ssmpsp_gym.benchmark.foreign.adapted import Adapted, is_model
from ssmpsp_gym.benchmark.foreign.adapters import FunctionPolicy, LogitsPolicy
from ssmpsp_gym.display.formats import counted
from ssmpsp_gym.envs.rollout import Policy, episodes_at_once, play
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.seeds import FIRST_TRIAL_SEED

# The batch has this share of the run's episodes, within these limits.
_SHARE_IN_BATCH, _FEWEST_IN_BATCH, _MOST_IN_BATCH = 1 / 32, 4, 32
# Episodes with about this many passengers in all are played alone, within these limits.
_PASSENGERS_ALONE, _FEWEST_ALONE, _MOST_ALONE = 800, 1, 8
_ALONE = (
    "it acts differently in a batch of episodes than in each alone, as happens if it or its env acts at random, keeps "
    "memory outside `state`, or reads other rows of the batch. It is therefore scored one episode at a time."
)


def in_own_loop(copied: Policy) -> Policy:
    """Change a copy of a policy so that it is played one episode at a time, with no shortcut for its wrappers."""
    for layer in layers(copied):
        if isinstance(layer, Adapted) and layer.view and layer.view.batch_stages:
            layer.view = replace(layer.view, batch_stages=None)
    return Adapted.of(copied, batched=False)


def try_out(
    make: Callable[[], Policy], conditions: Conditions, episodes: int, skip_empty: bool
) -> tuple[list[str], float | None]:
    """Try new copies for a run of so many episodes. Return notes, and an episode's seconds if it must play alone."""
    scenario, wanted = conditions.scenario, int(np.clip(episodes * _SHARE_IN_BATCH, _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    seeds = range(FIRST_TRIAL_SEED, FIRST_TRIAL_SEED + min(wanted, episodes, episodes_at_once(scenario)))
    risks, cores, seconds = conditions.first_episodes(seeds), list[object](), list[float]()

    def classes(rows: slice, prepare: Callable[[Policy], Policy] = in_own_loop) -> list[list[int]]:
        *wrappers, core = layers(policy := make())
        if isinstance(core, LogitsPolicy):
            core.choices = core.overruled = 0
        if isinstance(core, LogitsPolicy) or is_model(core):  # its draws are sound, and would hide what else differs
            for layer in (each for each in wrappers if isinstance(each, Adapted)):
                layer.samples = False
        started, played = perf_counter(), play(prepare(policy), scenario, risks[rows], skip_empty, seeds=seeds[rows])
        cores.append(core)
        seconds.append(perf_counter() - started)
        return played.classes.tolist()

    try:
        in_batch = classes(slice(None), lambda policy: policy)
    except InputError:
        in_batch = []
    rows, in_batches = np.random.default_rng(0).permutation(len(seeds))[:_MOST_ALONE].tolist(), len(cores)
    differs = (classes(slice(row, row + 1)) != in_batch[row : row + 1] for row in rows)
    first_rows = int(np.clip(_PASSENGERS_ALONE / max(scenario.expected_passengers, 1), _FEWEST_ALONE, _MOST_ALONE))
    try:
        differing = sum(next(differs) for _ in rows[:first_rows])
        # A network rounds a batch and a single row differently, which can tip a near tie in one episode.
        if differing == 1 and len(in_batch) >= _FEWEST_IN_BATCH and type(cores[0]) is not FunctionPolicy:
            differing = any(differs)
    except InputError as error:  # if the batch failed too, the run itself meets this fault, and reports it
        return [f"it could not be checked against a loop over one episode at a time: {error}"] * in_batches, None
    notes, networks = [_ALONE] if differing else [], [each for each in cores[in_batches:] if type(each) is LogitsPolicy]
    if overruled := sum(each.overruled for each in networks):
        notes.append(
            f"the mask changed {overruled:,} of the network's {sum(each.choices for each in networks):,} choices in "
            f"{counted(len(networks), 'trial episode')}. If it was trained without masks, score it with "
            "as_policy(network, masks=False)."
        )
    return notes, min(seconds[in_batches:]) if differing else None
