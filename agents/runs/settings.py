"""The settings of each learner, and their validation.

The tuned values are in settings.toml, and the user's overrides go on top. A run's record stores the result in full.
"""

from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, Field, field_validator

from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.envs.options import REWARDS
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.model.conditions.parsing import Conditions, ConditionsLike
from ssmpsp_gym.model.conditions.validation import VALIDATION_CONDITIONS
from ssmpsp_gym.model.fields import Number, Positive, Share, Whole
from ssmpsp_gym.model.orders.parsing import make_order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.catalog import is_built_in
from ssmpsp_gym.storage.formats import validated

ALGORITHM_OF = {
    "maskable-ppo": "MaskablePPO",
    "maskable-ppo-wary": "MaskablePPO",
    "maskable-ppo-decoys": "MaskablePPO",
    "maskable-ppo-stock": "MaskablePPO",
    "ppo": "PPO",
    "a2c": "A2C",
    "dqn": "DQN",
}
FORECASTER, GENERALIST = "forecaster", "generalist"
FOR_ANY_AIRPORT = (FORECASTER, GENERALIST)
LEARNERS = (*ALGORITHM_OF, *FOR_ANY_AIRPORT)
_A2C = ("n_steps", "gae_lambda", "ent_coef", "vf_coef", "normalize_advantage")
_PPO = (*_A2C, "batch_size", "n_epochs", "clip_range")
_DQN = (
    "batch_size", "buffer_size", "learning_starts", "train_freq", "gradient_steps", "n_steps",
    "target_update_interval", "exploration_fraction", "exploration_final_eps",
)  # fmt: skip
_HYPERPARAMETERS = {"MaskablePPO": _PPO, "PPO": _PPO, "A2C": _A2C, "DQN": _DQN}

Count = Annotated[Whole, Field(ge=1)]


class CommonSettings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The settings that every learner has. With the scenario and the seed, a learner's settings determine a run."""

    steps: Count
    checkpoints: Count
    validation_passengers: Annotated[Count, Field(le=10**7)]
    learning_rate: Positive
    max_grad_norm: Positive
    conditions: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    attack_share: Annotated[Share, Field(lt=1)] = 0.0
    attack_budget: Annotated[Count, Field(le=10**6)] = 1

    @field_validator("conditions", mode="before")
    @classmethod
    def _as_names(cls, value: Any) -> Any:
        listed = [value] if isinstance(value, str) or callable(value) else value
        if isinstance(listed, list | tuple) and any(map(callable, listed)):
            raise ValueError("a run folder holds no code, so give names; ScreeningVecEnv takes functions too")
        return listed

    @property
    def validation_conditions(self) -> ConditionsLike:
        """The conditions under which checkpoints are compared."""
        return self.conditions

    def rivals(self, curve: list[dict[str, float]]) -> list[dict[str, float]]:
        """Return the earlier checkpoints that a new one must match, to become the run's result."""
        return curve


class ForecasterSettings(CommonSettings, frozen=True):
    """The forecaster's settings. A step is one example that the network is fitted to."""

    orders: ClassVar[tuple[str, ...]] = ("random",)
    generated: Share
    width: Annotated[Count, Field(le=1024)]
    batch_size: Annotated[Count, Field(le=2**16)]
    reuse: Count
    steps_per_attack: Count
    reserve: Share

    @property
    def validation_conditions(self) -> ConditionsLike:
        """Kinds of condition that are neither trained on nor reported."""
        return VALIDATION_CONDITIONS

    def rivals(self, curve: list[dict[str, float]]) -> list[dict[str, float]]:
        """On kinds that it never learns, the untrained network can win by luck."""
        return curve[1:]


class GeneralistSettings(CommonSettings, frozen=True):
    """The generalist's settings. It is not trained against the search."""

    orders: ClassVar[tuple[str, ...]] = ("random",)
    attack_share: Annotated[Share, Field(le=0)] = 0.0
    generated: Literal[0, 1]
    width: Annotated[Count, Field(le=1024)]
    fluid: bool
    num_envs: Annotated[Count, Field(le=8192)]
    buffer_size: Annotated[Count, Field(le=4 * 10**6)]
    batch_size: Annotated[Count, Field(le=2**16)]
    reuse: Annotated[Positive, Field(le=1000)]
    ent_coef: Annotated[Number, Field(ge=0)]
    weight_decay: Share

    def rivals(self, curve: list[dict[str, float]]) -> list[dict[str, float]]:
        """The last checkpoint is kept, so that the one airport of the validation has no say in the weights."""
        return []


class Settings(CommonSettings, frozen=True):
    """The settings of a Stable-Baselines3 learner."""

    num_envs: Annotated[Count, Field(le=65_536)]
    skip_empty: bool
    stagger: bool
    orders: Annotated[tuple[str, ...], Field(min_length=1)]
    net_arch: Annotated[tuple[Annotated[Count, Field(le=4096)], ...], Field(max_length=8)]
    activation: Literal["relu", "tanh"]
    decay: bool
    gamma: Share
    pool_share: Annotated[Share, Field(lt=1)] = 0.0
    steps_per_attack: Count = 84_000
    observation: Annotated[str, AfterValidator(partial(check_name, "observation", known=KINDS))] = "plain"
    reward: Annotated[str, AfterValidator(partial(check_name, "reward", known=REWARDS))]

    # SB3's own arguments. None leaves SB3's default.
    n_steps: Count | None = None
    batch_size: Annotated[Whole, Field(ge=2)] | None = None
    n_epochs: Count | None = None
    gae_lambda: Share | None = None
    clip_range: Positive | None = None
    ent_coef: Number | None = None
    vf_coef: Positive | None = None
    normalize_advantage: bool | None = None
    buffer_size: Annotated[Count, Field(le=2 * 10**7)] | None = None
    learning_starts: Annotated[Whole, Field(ge=0)] | None = None
    train_freq: Count | None = None
    gradient_steps: Count | None = None
    target_update_interval: Count | None = None
    exploration_fraction: Annotated[Positive, Field(le=1)] | None = None
    exploration_final_eps: Share | None = None

    def rivals(self, curve: list[dict[str, float]]) -> list[dict[str, float]]:
        """Validation does not meet the pool's attacks, so with a pool the last checkpoint is kept."""
        return [] if self.pool_share else curve

    def hyperparameters(self) -> dict[str, Any]:
        """Return the SB3 arguments that are set."""
        return {name: value for name in (*_PPO, *_DQN) if (value := getattr(self, name)) is not None}


def parse_settings(learner: str, values: Mapping[str, Any]) -> CommonSettings:
    """Validate a complete set of settings."""
    kinds: dict[str, type[CommonSettings]] = {FORECASTER: ForecasterSettings, GENERALIST: GeneralistSettings}
    kind = kinds.get(check_name("learner", learner, LEARNERS), Settings)
    settings = validated(kind, dict(values), "settings", kind.model_fields)
    if isinstance(settings, Settings):
        _check_together(settings, ALGORITHM_OF[learner])
    return settings


def _check_together(settings: Settings, algorithm: str) -> None:
    for name in settings.hyperparameters():
        if name not in _HYPERPARAMETERS[algorithm]:
            raise InputError(f"settings: {algorithm} has no {name!r}")
    for order in settings.orders:
        make_order(order)
    if not 2 <= settings.num_envs * (settings.n_steps or 2) <= 2 * 10**7:
        raise InputError("settings: a rollout, num_envs × n_steps, must hold from 2 to 20,000,000 steps")


@cache
def _tuned() -> dict[str, Any]:
    return read_mapping(Path(__file__).with_name("settings.toml"))


def resolve_settings(learner: str, scenario: Scenario, overrides: Mapping[str, Any]) -> CommonSettings:
    """Return a learner's tuned settings for a scenario, with `overrides` on top."""
    tuned, values = _tuned(), {}
    if check_name("learner", learner, LEARNERS) in ALGORITHM_OF:
        values = tuned["common"] | tuned[ALGORITHM_OF[learner]]
        values |= tuned["hidden-demand"] if scenario.hides_demand else {}
    values |= tuned["learner"].get(learner, {})
    values |= tuned["scenario"].get(scenario.name, {}).get(learner, {}) if is_built_in(scenario) else {}
    settings = parse_settings(learner, values | dict(overrides))
    Conditions.of(settings.conditions, scenario)
    return settings
