"""Planners, which decide from the scenario's model without training, and bounds on what any policy can reach.

Each planner has a file of its own. `policy.py` gives them Stable-Baselines3's `predict`, `compiled.py` runs their rules
at speed, and `allocator.py` is the second half of all that work from a forecast. `solvers/` has the mathematics.
"""

from typing import TYPE_CHECKING, Any

from ssmpsp_gym.baselines.adaptive import Adaptive
from ssmpsp_gym.baselines.bands import Bands
from ssmpsp_gym.baselines.bid_price import BidPrice
from ssmpsp_gym.baselines.dual_descent import DualDescent
from ssmpsp_gym.baselines.empirical import Empirical
from ssmpsp_gym.baselines.exact import ExactDP
from ssmpsp_gym.baselines.greedy import Greedy
from ssmpsp_gym.baselines.guarded import Guarded
from ssmpsp_gym.baselines.purchases.design import Design, best_design
from ssmpsp_gym.baselines.random_class import Random
from ssmpsp_gym.baselines.re_solve import ReSolve
from ssmpsp_gym.baselines.robust import Robust
from ssmpsp_gym.baselines.solvers.bounds import fluid_bound, hindsight_value, known_demand_bound, lagrangian_bound
from ssmpsp_gym.baselines.ssah import SSAH

if TYPE_CHECKING:
    from ssmpsp_gym.benchmark.policies.loading import BookingLimits, Shielded

__all__ = [
    "SSAH",
    "Adaptive",
    "Bands",
    "BidPrice",
    "BookingLimits",
    "Design",
    "DualDescent",
    "Empirical",
    "ExactDP",
    "Greedy",
    "Guarded",
    "Random",
    "ReSolve",
    "Robust",
    "Shielded",
    "best_design",
    "fluid_bound",
    "hindsight_value",
    "known_demand_bound",
    "lagrangian_bound",
]


def __getattr__(name: str) -> Any:
    """These take any policy's name, so they are defined beside `make_policy`. Their public import is this one."""
    if name not in ("BookingLimits", "Shielded"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ssmpsp_gym.benchmark.policies.loading import BookingLimits, Shielded

    return Shielded if name == "Shielded" else BookingLimits
