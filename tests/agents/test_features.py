import numpy as np
import pytest
import torch
from support import EDGE_CASES

from ssmpsp_gym.agents import ScreeningFeatures, ScreeningVecEnv


@pytest.mark.parametrize("case", EDGE_CASES)
def test_features_stay_finite_in_odd_scenarios(case):
    envs = ScreeningVecEnv(EDGE_CASES[case], 64)
    features = ScreeningFeatures(envs.observation_space, EDGE_CASES[case])
    envs.reset()
    for _ in range(20):
        values = features(torch.from_numpy(envs.step(np.zeros(64, int))[0]))
        assert values.shape == (64, features.features_dim) and values.isfinite().all()
