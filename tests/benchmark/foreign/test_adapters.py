import gymnasium as gym
import numpy as np
import pytest
from support import Always, classes, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.benchmark import as_policy, evaluate

USES = load_scenario("small").uses


def gains(policies):
    results = evaluate(policies, "small", episodes=5, orders=["random", "late"])
    return [results.played[name]["late"].gain.tolist() for name in policies]


@pytest.mark.parametrize(
    "function",
    [
        lambda observation, allowed: np.flatnonzero(allowed)[-1],
        lambda observation, allowed: np.flatnonzero(allowed)[-1:],
        lambda observation, allowed, /: np.flatnonzero(allowed)[-1],
        lambda observation, last=-1, *, mask=None: np.flatnonzero(mask)[last],
        lambda observation, uses=USES: np.flatnonzero(uses @ (observation[2:] == 0) == 0)[-1],
    ],
)
def test_a_function_plays_as_the_same_rule_in_a_class(function):
    ours, greedy = gains({"ours": as_policy(function), "greedy": "greedy"})
    assert ours == greedy


def test_a_module_plays_its_best_allowed_class_in_evaluation_mode():
    torch = pytest.importorskip("torch")
    module = torch.nn.Sequential(torch.nn.Linear(5, 6), torch.nn.Dropout(0.9)).double()
    module[0].weight.data.zero_()
    module[0].bias.data = torch.arange(6.0).double()
    ours, greedy = gains({"ours": as_policy(module), "greedy": "greedy"})
    assert ours == greedy and module[1].training
    assert as_policy(module).predict([0.5, 1, 1, 1, 1])[0].tolist() == 5
    for wrong, cause in ((module, "as_policy"), (as_policy(torch.nn.Linear(5, 4)), r"shape \(5, 6\)")):
        with pytest.raises(InputError, match=cause):
            gains({"wrong": wrong})


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda observation: 0, "as_policy"),
        (lambda observation: int(observation[0] > 0.1), "as_policy"),
        (lambda observation, mask: 0, "as_policy"),
        (as_policy(lambda observation: 0.5), "one class index, not 0.5"),
        (as_policy(lambda observation: observation[0] > 0.1), "one class index"),
        (as_policy(lambda observation: [1, 2]), "one class index"),
        (as_policy(lambda observation: 6), "from 0 to 5"),
        (as_policy(lambda observation: 1 // 0), "ZeroDivisionError at .*test_adapters"),
    ],
)
def test_mistakes_name_the_cause(policy, cause):
    with pytest.raises(InputError, match=cause):
        gains({"wrong": policy})


def prefers_later_classes(inputs=5):
    torch = pytest.importorskip("torch")
    module = torch.nn.Linear(inputs, 6)
    module.weight.data.zero_()
    module.bias.data = torch.arange(6.0)
    return module


def test_without_masks_a_module_meets_the_envs_fallback():
    results = evaluate(
        {"plain": as_policy(prefers_later_classes(), masks=False), "top": Always(5)}, "small", episodes=5
    )
    assert results.row("plain").score == results.row("top").score
    assert results.row("plain").masked_actions == results.row("top").masked_actions > 0 == len(results.notes)


def test_results_say_how_often_the_mask_changed_the_choice():
    # The first passenger takes the last class, which uses up A. The second gets B's last unit, and the rest no choice.
    menu = classes((0.5, ""), (0.6, "A"), (0.6, "A"), (0.7, "B"), (0.8, "A"), (0.9, "AB"))
    results = evaluate(as_policy(prefers_later_classes(4)), tiny(arrival_probability=1, classes=menu), episodes=5)
    assert "the mask changed 4 of the network's 8 choices in 4 trial" in results.notes[0]


def test_a_module_that_samples_follows_its_softmax():
    policy, softmax = as_policy(prefers_later_classes(), deterministic=False), np.exp(range(6)) / np.exp(range(6)).sum()
    actions, _ = policy.predict(np.ones((20_000, 5)), deterministic=True)
    assert np.bincount(actions) / len(actions) == pytest.approx(softmax, abs=0.01)


def test_bare_networks_get_advice():
    torch = pytest.importorskip("torch")
    with pytest.raises(InputError, match=r"Sequential has none.*as_policy"):
        evaluate(torch.nn.Sequential(torch.nn.Linear(5, 5), torch.nn.Linear(5, 6)), "small")
    agent = torch.nn.Module()  # as CleanRL's, which has no forward
    agent.critic, agent.actor = torch.nn.Linear(5, 1), torch.nn.Linear(5, 6)
    for use in (as_policy, evaluate):
        with pytest.raises(InputError, match=r"as_policy\(agent.actor\)"):
            use(agent)


def test_a_module_that_ends_in_softmax_is_sampled_by_its_probabilities():
    torch = pytest.importorskip("torch")
    policy = as_policy(torch.nn.Sequential(prefers_later_classes(), torch.nn.Softmax(-1)), deterministic=False)
    actions, _ = policy.predict(np.ones((20_000, 5)))
    assert np.bincount(actions) / len(actions) == pytest.approx(np.exp(range(6)) / np.exp(range(6)).sum(), abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["script", "trace", "freeze", "export", "export one row"])
def test_compiled_modules_play_as_their_source_does(kind):
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    module, rows = torch.nn.Sequential(torch.nn.Linear(5, 6), torch.nn.Tanh()).eval(), torch.rand(2, 5)
    compiled = {
        "script": lambda: torch.jit.script(module),
        "trace": lambda: torch.jit.trace(module, rows),
        "freeze": lambda: torch.jit.freeze(torch.jit.script(module)),
        "export": lambda: torch.export.export(module, (rows,), dynamic_shapes=[{0: torch.export.Dim("rows")}]).module(),
        "export one row": lambda: torch.export.export(module, (rows[:1],)),
    }[kind]()
    source, played = gains({"source": as_policy(module), "compiled": as_policy(compiled)})
    assert source == played and any(source)


def test_a_recurrent_module_carries_its_hidden_state():
    torch = pytest.importorskip("torch")

    class Recurrent(torch.nn.LSTMCell):
        def forward(self, x, h):
            h = super().forward(10 * x - 5, h)
            return h[0], h

    torch.manual_seed(1)
    module, env, expected = Recurrent(5, 6), gym.make("SSMPSP-v0", scenario="small", skip_empty=True), []
    for seed in range(5):
        (observation, info), hidden, done = env.reset(seed=seed), None, False
        while not done:
            logits, hidden = module(torch.tensor(observation[None]), hidden)
            observation, _, done, _, info = env.step(np.where(info["action_mask"], logits[0].detach(), -9).argmax())
        expected.append(info["total_security"])
    policy = as_policy(module)
    assert evaluate(policy, "small", episodes=5).total_security("Recurrent", "random") == pytest.approx(expected)
    rows = np.full((2, 5), 0.5)
    _, first = policy.predict(rows)
    _, second = policy.predict(rows, first, [True, False])
    assert torch.equal(second[0][0], first[0][0]) and not torch.equal(second[0][1], first[0][1])


def test_a_network_of_another_width_is_told_about_env():
    with pytest.raises(InputError, match=r"cannot be multiplied.*env=env"):
        evaluate(as_policy(prefers_later_classes(9)), "small", episodes=2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["export", "export by keyword", "compile", "parallel", "script", "hidden signature"])
def test_a_module_gets_its_mask_however_it_is_packed(kind):
    torch = pytest.importorskip("torch")

    class Masked(torch.nn.Module):
        def forward(self, x, mask):
            return mask.cumsum(1) * mask + 0 * x[:, :1]

    class Hides(Masked):
        def forward(self, *arguments):
            return super().forward(*arguments)

    x, mask, rows = torch.rand(2, 5), torch.ones(2, 6, dtype=bool), [{0: torch.export.Dim("rows")}] * 2
    policy = {
        "export": lambda: as_policy(torch.export.export(Masked(), (x, mask), dynamic_shapes=rows)),
        "export by keyword": lambda: as_policy(
            torch.export.export(Masked(), (x,), {"mask": mask}, dynamic_shapes=rows)
        ),
        "compile": lambda: as_policy(torch.compile(Masked())),
        "parallel": lambda: as_policy(torch.nn.DataParallel(Masked())),
        "script": lambda: as_policy(torch.jit.trace(Masked(), (x, mask))),
        "hidden signature": lambda: as_policy(Hides(), takes="mask"),
    }[kind]()
    ours, greedy = gains({"ours": policy, "greedy": "greedy"})
    assert ours == greedy


def test_a_value_is_ignored_and_a_state_never_is():
    torch = pytest.importorskip("torch")

    class WithValue(torch.nn.Module):
        def forward(self, x):
            return torch.arange(6.0).repeat(len(x), 1), x[:, :1]

    class Counts(torch.nn.Module):
        def forward(self, x, past=None):
            past = torch.ones(len(x), 6) + (0 if past is None else past)
            return torch.arange(6.0) * (past > 3), x[:, 0], past

    class TopAfterThree:
        def predict(self, observation, state, *_, **__):
            return np.full(len(observation), 5 * ((state or 0) >= 3)), (state or 0) + 1

    recurrent = as_policy(torch.nn.DataParallel(Counts()), takes=["hidden"], masks=False)
    assert gains({"a": as_policy(WithValue()), "b": recurrent}) == gains({"a": "greedy", "b": TopAfterThree})
    with pytest.raises(InputError, match="takes="):
        gains({"undeclared": as_policy(Counts())})
    with pytest.raises(InputError, match="did you mean 'mask'"):
        as_policy(Counts(), takes="masks")
