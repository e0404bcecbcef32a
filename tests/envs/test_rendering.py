import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import EDGE_CASES, classes, run_episode, tiny


def test_text_shows_the_passenger_the_choice_the_capacity_and_the_counts():
    env = gym.make("SSMPSP-v0", scenario=tiny(), render_mode="ansi", skip_empty=True)
    env.reset(options={"risks": [0.5, 0, 0.25, 0, 0, 0]})
    env.step(0)
    text = " ".join(env.render().split())
    for part in (
        "stage 3 of 6: risk 0.250",
        "risk 0.500 to class 0 (A+B)",
        "0 of 1 left",
        "1 of 2 left",
        "0.900 1 assigned",
    ):
        assert part in text


@pytest.mark.parametrize(
    "scenario",
    [
        "large",
        EDGE_CASES["no device"],
        tiny(name=r"$\bad$", capacities={r"$\x$": 1}, classes=classes((0.5, ""), (1, [r"$\x$"]))),
    ],
)
def test_frames_change_and_keep_their_shape(scenario):
    env = gym.make("SSMPSP-v0", scenario=scenario, render_mode="rgb_array", skip_empty=True)
    env.reset(seed=0)
    first = env.render()
    env.step(1)
    second = pickle.loads(pickle.dumps(env)).render()
    assert first.dtype == np.uint8 and first.shape == second.shape and first.shape[2] == 3 and (first != second).any()


def test_vector_frames_equal_single_frames():
    options = {"scenario": tiny(), "render_mode": "ansi"}
    ours, theirs = (gym.make_vec("SSMPSP-v0", 2, mode, **options) for mode in ("vector_entry_point", "sync"))
    ours.reset(seed=0)
    theirs.reset(seed=0)
    for _ in range(10):
        ours.step(np.array([0, 3]))
        theirs.step(np.array([0, 3]))
        assert ours.render() == theirs.render()


def test_record_video_writes_a_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make("SSMPSP-v0", scenario=tiny(), render_mode="rgb_array"), str(tmp_path / "v"))
    run_episode(env, seed=0)
    env.close()
    assert next((tmp_path / "v").glob("*.mp4")).stat().st_size > 1000


def test_human_mode_draws_by_itself_and_closes():
    from matplotlib import pyplot

    env = gym.make("SSMPSP-v0", scenario=tiny(stages=2), render_mode="human")
    run_episode(env, seed=0)
    assert "all 2 stages done" in pyplot.gcf().axes[0].get_title("left")
    env.close()
    assert not pyplot.get_fignums()
