"""The `bands` planner: booking limits that trust the forecast and never change, so that their worst order is known."""

from ssmpsp_gym.baselines.limits.rule import Limits
from ssmpsp_gym.scenarios.loading import ScenarioLike


class Bands(Limits):
    """Keep each place for a band of risk and those above it. No order is worse for this than `increasing`.

    It plays as `BookingLimits(scenario, tolerance=0, then=None)`. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.

    Example:
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> evaluate(Bands("paper-6"), episodes=50, orders="increasing").row("Bands").score.value > 0.95
        True
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario, tolerance=0, is_fixed=True)
