"""A whole learner in one file, which reaches 0.999 of the optimum on paper-6. Argument: the number of rounds.

The dense env tells the regret of every class, not only of the chosen one. So the network can minimise its expected
regret directly. Regrets use the episode's future; the network's input, and so the trained policy, never does.
"""

import sys

import gymnasium as gym
import torch

from ssmpsp_gym.benchmark import as_policy, evaluate

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 6
ENTROPY_BONUS = 0.02  # keeps classes that are seldom the best from being dropped early

torch.manual_seed(0)
envs = gym.make_vec("SSMPSPDense-v0", num_envs=128, scenario="paper-6")
inputs, classes = envs.single_observation_space.shape[0], envs.single_action_space.n
network = torch.nn.Sequential(torch.nn.Linear(inputs, 64), torch.nn.ReLU(), torch.nn.Linear(64, classes))
observations, info = envs.reset(seed=10**6)  # away from the seeds that are scored

for done in range(ROUNDS):
    steps = []
    for _ in range(1000):  # play a little more than one episode in each sub-env
        step = [torch.tensor(each) for each in (observations, info["action_mask"] == 0, info["regrets"])]
        actions = network(step[0]).masked_fill(step[1], -1e9).argmax(dim=1)
        observations, _, _, _, info = envs.step(actions.numpy())
        steps.append(step)
    seen, masked, regrets = map(torch.cat, zip(*steps, strict=True))
    optimizer = torch.optim.Adam(network.parameters(), lr=0.02 * (1 - done / ROUNDS))
    for rows in torch.randperm(len(seen)).split(512):
        choice = torch.distributions.Categorical(logits=network(seen[rows]).masked_fill(masked[rows], -1e9))
        expected_reward = (choice.probs * regrets[rows]).sum(dim=1)
        optimizer.zero_grad()
        (-expected_reward - ENTROPY_BONUS * choice.entropy()).mean().backward()
        optimizer.step()

print(evaluate({"mine": as_policy(network, env=envs)}, "paper-6"))
