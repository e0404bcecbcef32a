"""The first step of SSAH, which other planners share: how many places to give each class before anyone arrives."""

from dataclasses import replace

import numpy as np

from ssmpsp_gym.baselines.solvers.ranks import rank_values
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.risk import Risk
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.program import best_partition, partition_gain


def plan_partition(problem: ReducedProblem, risk: Risk, probabilities: np.ndarray) -> tuple[np.ndarray, float]:
    """Solve the MPSP for the risk expected in each rank. Return the places of each option, and their gain."""
    ranks = min(int(problem.capacity.sum()), len(probabilities))
    expected = rank_values(risk, probabilities, ranks).last()[1:]
    counts = best_partition(problem, expected)
    return counts, partition_gain(problem, counts, expected)


def places_left(problem: ReducedProblem, scenario: Scenario, capacity_left: np.ndarray, stages_left: int) -> np.ndarray:
    """Return the places of each option in the best partition of the capacity that is left."""
    probabilities = scenario.probabilities[-stages_left:] * np.mean(scenario.demand_factors)
    return plan_partition(replace(problem, capacity=capacity_left[problem.devices]), scenario.risk, probabilities)[0]
