"""A masked policy-gradient learner in one file, on the vector env. Argument: the number of updates."""

import sys

import gymnasium as gym
import numpy as np
import torch

import ssmpsp_gym
from ssmpsp_gym.benchmark import evaluate

scenario = ssmpsp_gym.load_scenario("coupled")
EPISODES, REPEATS = 64, 8


class Learner(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        inputs, classes = 2 + len(scenario.devices), len(scenario.classes)
        self.layers = torch.nn.Sequential(torch.nn.Linear(inputs, 64), torch.nn.ReLU(), torch.nn.Linear(64, classes))

    def forward(self, observation: np.ndarray, mask: np.ndarray) -> torch.Tensor:
        inputs = torch.tensor(observation)
        inputs[..., 0] /= scenario.risk.expected
        return self.layers(inputs).masked_fill(torch.tensor(mask == 0), -1e9)

    def predict(self, observation: np.ndarray, *_: object, action_masks: np.ndarray, **__: object) -> tuple:
        return self(observation, action_masks).argmax(dim=-1).numpy(), None


torch.manual_seed(0)
learner = Learner()
optimizer = torch.optim.Adam(learner.parameters(), lr=0.01)
envs = gym.make_vec("SSMPSP-v0", num_envs=EPISODES * REPEATS, scenario=scenario, reward="gain")

for update in range(int(sys.argv[1]) if len(sys.argv) > 1 else 400):
    # Several sub-envs share each seed. Their mean return is a baseline that cancels the luck of the draw.
    seeds = 10**6 + update * EPISODES + np.arange(EPISODES).repeat(REPEATS)
    observations, info = envs.reset(seed=seeds.tolist())
    log_probability, gain = torch.zeros(envs.num_envs), torch.zeros(envs.num_envs)
    for _ in range(scenario.stages):
        choice = torch.distributions.Categorical(logits=learner(observations, info["action_mask"]))
        actions = choice.sample()
        observations, rewards, _, _, info = envs.step(actions.numpy())
        log_probability += choice.log_prob(actions)
        gain += torch.tensor(rewards)
    advantage = gain - gain.view(EPISODES, REPEATS).mean(dim=1).repeat_interleave(REPEATS)
    optimizer.zero_grad()
    (-(advantage / advantage.std()) * log_probability).mean().backward()
    optimizer.step()

print(evaluate(learner, scenario, episodes=2000))
