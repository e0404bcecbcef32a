"""The planners by the names that users give them. `BASELINES` adds the one that takes another policy."""

from collections.abc import Callable

from ssmpsp_gym.baselines.adaptive import Adaptive
from ssmpsp_gym.baselines.bands import Bands
from ssmpsp_gym.baselines.bid_price import BidPrice
from ssmpsp_gym.baselines.dual_descent import DualDescent
from ssmpsp_gym.baselines.empirical import Empirical
from ssmpsp_gym.baselines.exact import ExactDP
from ssmpsp_gym.baselines.greedy import Greedy
from ssmpsp_gym.baselines.guarded import Guarded
from ssmpsp_gym.baselines.random_class import Random
from ssmpsp_gym.baselines.re_solve import ReSolve
from ssmpsp_gym.baselines.robust import Robust
from ssmpsp_gym.baselines.ssah import SSAH
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.model.scenario import Scenario

PLANNERS: dict[str, Callable[[Scenario], Policy]] = {
    "random": Random,
    "greedy": Greedy,
    "bid-price": BidPrice,
    "re-solve": ReSolve,
    "dual-descent": DualDescent,
    "bands": Bands,
    "robust": Robust,
    "adaptive": Adaptive,
    "empirical": Empirical,
    "guarded": Guarded,
    "ssah": SSAH,
    "optimal": ExactDP,
}
