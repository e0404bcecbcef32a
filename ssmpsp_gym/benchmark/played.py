"""Plays a policy on a sample, and reduces each episode to the few numbers that scores need.

Keeping every action of every episode would take too much memory.
"""

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.display.progress import Advance, in_shares
from ssmpsp_gym.envs.rollout import Policy, Rollout, play
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.reduction import ReducedProblem

_MOST_CHUNKS_KEPT = 256
TIME_BINS = 5
TIME_BIN_LABELS = [f"{100 * i // TIME_BINS}-{100 * (i + 1) // TIME_BINS}%" for i in range(TIME_BINS)]


@dataclass(frozen=True)
class Played:
    """One policy in one order. Each array has a row for each episode."""

    gain: np.ndarray
    masked_actions: np.ndarray
    riskiest: np.ndarray
    """The passengers from the riskiest 1% who came in each fifth of the horizon."""
    riskiest_in_top_class: np.ndarray

    @classmethod
    def of(cls, rollout: Rollout) -> "Played":
        """Reduce a rollout."""
        scenario, risks = rollout.scenario, rollout.episodes.risks
        is_top_class = scenario.gains >= ReducedProblem.of(scenario).gains[-1]
        rows, stages = np.nonzero(risks >= scenario.risk.top_percentile)
        cells = (rows, stages * TIME_BINS // scenario.stages)
        riskiest, in_top_class = np.zeros((2, len(risks), TIME_BINS), np.int32)
        np.add.at(riskiest, cells, 1)
        np.add.at(in_top_class, cells, is_top_class[rollout.classes[rows, stages]])
        return cls(rollout.gain, rollout.masked_actions, riskiest, in_top_class)

    @classmethod
    def join(cls, chunks: Sequence["Played"]) -> "Played":
        """Put chunks of episodes one after another."""
        return cls(*map(np.concatenate, zip(*map(dataclasses.astuple, chunks), strict=True)))


def play_in_order(
    policy: Policy, sample: Sample, order: Order, skip_empty: bool, advance: Advance, kept: dict | None = None
) -> Played:
    """Play every episode of the sample. `kept` has earlier outcomes of a policy that always acts the same."""
    parts = []
    for chunk in sample:
        episodes, progress = sample.in_order(chunk, order), in_shares(advance, len(chunk.seeds))
        key = None if kept is None else (sample.scenario, hashlib.sha256(np.stack(episodes).data).digest())
        if not (played := kept and kept.get(key)):
            played = Played.of(play(policy, sample.scenario, episodes, skip_empty, progress, chunk.seeds))
        if kept is not None and len(kept) < _MOST_CHUNKS_KEPT:
            kept[key] = played
        progress(1)
        parts.append(played)
    return Played.join(parts)
