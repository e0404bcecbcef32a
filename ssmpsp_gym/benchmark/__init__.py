"""Compare policies on the same passengers, attack them, and keep the results."""

from ssmpsp_gym.benchmark.decoys import decoy_attack
from ssmpsp_gym.benchmark.evaluation import evaluate
from ssmpsp_gym.benchmark.policies import make_policy
from ssmpsp_gym.benchmark.report import load_results, save_results
from ssmpsp_gym.benchmark.results import Results
from ssmpsp_gym.benchmark.search import worst_order

__all__ = [
    "Results",
    "decoy_attack",
    "evaluate",
    "load_results",
    "make_policy",
    "save_results",
    "worst_order",
]
