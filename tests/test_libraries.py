"""The code of docs/libraries.md, with the real libraries. `make libraries-test` installs them and runs these."""

import gymnasium as gym
import numpy as np
import pytest
from support import FIXTURES, ROOT, blocks, run_episode

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import as_policy, evaluate

pytestmark = pytest.mark.libraries
RANDOM_SCORE = 0.6  # a little above what the policy "random" gets on paper-6


def run_section(library):
    """Run the page's opening and the library's code, also as the last release had them. Return today's names."""
    pytest.importorskip(library)
    programs = {}
    for page in [*FIXTURES.glob("release-*/manual/libraries.md"), ROOT / "docs" / "libraries.md"]:
        opening, *sections = blocks(page, "python")
        shortened = opening.replace("100_000", "9000").replace("episodes=500", "episodes=5")
        names = programs.setdefault(shortened + next(code for code in sections if library in code), {})
    for program, defined in programs.items():
        exec(program, defined)
    return names


def has_gradient(network):
    return all(weight.grad is not None and weight.grad.any() for weight in network.parameters())


def test_torchrl_makes_the_plain_env():
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv("SSMPSP-v0", scenario="coupled")
    envs.check_env_specs(env)
    assert len(env.rollout(100)) == 60


def test_torchrl_trains_with_no_masked_action():
    names = run_section("torchrl")
    masks, actions = (names["batch"][key].numpy() for key in ("mask", "action"))
    assert masks[np.arange(len(actions)), actions].all() and not masks.all()
    assert has_gradient(names["network"]) and names["results"].row("mine").score.value > RANDOM_SCORE


def test_tianshou_trains_with_no_masked_action():
    names = run_section("tianshou")
    batch, _ = names["collector"].buffer.sample(0)
    assert batch.obs.mask[np.arange(len(batch)), batch.act].all() and not batch.obs.mask.all()
    assert has_gradient(names["values"]) and names["results"].row("mine").score.value > RANDOM_SCORE


def test_minari_writes_and_reads_back_ssahs_play(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names = run_section("minari")
    dataset, expected = names["dataset"], evaluate([], "coupled", episodes=5).total_security("ssah", "random")
    assert [episode.rewards.sum() for episode in dataset] == pytest.approx(expected)
    assert [episode.infos["total_security"][-1] for episode in dataset] == pytest.approx(expected)
    assert dataset[0].infos["action_mask"].shape == (61, 8)
    assert np.array_equal(
        run_episode(dataset.recover_environment(), names["ssah"], seed=0)[0], dataset[0].observations[:-1]
    )
    plain = names["minari"].DataCollector(gym.make("SSMPSP-v0", scenario="coupled"))
    assert len(run_episode(plain, options={"minari_autoseed": False})[1]) == 60


@pytest.mark.parametrize(
    ("library", "advice", "act"),
    [
        ("d3rlpy", r"model.predict\(observation", lambda model, seen: model.predict(seen[None])[0]),
        ("skrl", r"model.net", lambda model, seen: model.act({"observations": as_tensor(seen)})[0].argmax().item()),
    ],
)
def test_models_with_other_interfaces_are_told_what_to_pass(library, advice, act):
    names = run_section(library)
    for use in (evaluate, as_policy):
        with pytest.raises(InputError, match=advice):
            use(names["model"])
    (observation, _), done = names["dense"].reset(seed=0), False
    while not done:
        observation, _, done, _, info = names["dense"].step(act(names["model"], observation))
    assert names["results"].total_security("mine", "random")[0] == pytest.approx(info["total_security"])


def as_tensor(observation):
    return pytest.importorskip("torch").tensor(observation[None])
