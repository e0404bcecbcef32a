"""The values of the argument `observation`."""

from ssmpsp_gym.envs.observations.dense import History, Scaled
from ssmpsp_gym.envs.observations.kind import ObservationKind

KINDS = {"plain": ObservationKind(), "scaled": Scaled(), "history": History()}
