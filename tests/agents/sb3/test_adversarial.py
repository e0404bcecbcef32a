import numpy as np

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import Run
from ssmpsp_gym.agents.sb3.adversarial import AdversarialEpisodes
from ssmpsp_gym.benchmark import make_policy
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes


def test_what_the_search_finds_comes_back_with_new_passengers():
    small = load_scenario("small")
    settings = {"orders": ["random"], "attack_share": 0.9, "attack_budget": 62, "validation_passengers": 500}
    run, ssah, rng = (
        Run.of(small, "maskable-ppo", 0, settings),
        make_policy("ssah", small),
        np.random.default_rng(0),
    )
    adversary = AdversarialEpisodes(run)
    before = np.stack([adversary(small, rng) for _ in range(100)])
    searched = adversary.attack(ssah)
    after = np.stack([adversary(small, rng) for _ in range(100)])

    assert play(ssah, small, after).gain.mean() < 0.8 * play(ssah, small, before).gain.mean()
    assert np.array_equal(np.sort(searched), np.sort(first_episodes(small, run.validation_seeds)))
    met = np.concatenate([after[after > 0], searched[searched > 0]])
    assert len(np.unique(met)) == len(met)
