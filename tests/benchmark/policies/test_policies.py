import py_compile
import sys
from functools import partial
from pathlib import Path

import pytest
from support import Always

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.baselines import SSAH, Greedy
from ssmpsp_gym.benchmark import evaluate, make_policy


def test_a_class_or_an_object_by_reference():
    assert isinstance(make_policy("ssmpsp_gym.baselines:Greedy", "small"), Greedy)
    assert make_policy(lambda: Always(3), "small").action == 3


FIXED = """
import numpy as np
import helpers

class P:
    def predict(self, observation, *_, **__):
        import late_helpers
        assert late_helpers.ACTION == helpers.ACTION == {0}
        return np.full(len(observation), {0}), None
"""


@pytest.mark.parametrize("file", ["policy.py", "random.py", "my.policy.py"])
def test_files_of_one_name_are_told_apart_with_their_neighbours(ssmpsp, file):
    for folder, action in (("v1", 0), ("v2", 5)):
        Path(folder).mkdir()
        Path(folder, file).write_text(FIXED.format(action))
        for helper in ("helpers.py", "late_helpers.py"):
            Path(folder, helper).write_text(f"ACTION = {action}")
    arguments = ["benchmark", "small", "--episodes", 3, "--orders", "random,late", "-p", f"v1/{file}:P"]
    rows = ssmpsp.json(*arguments, "-p", f"v2/{file}:P")["rows"]
    assert rows[0]["score"]["value"] == 0 < rows[1]["score"]["value"]
    assert "no such file" in ssmpsp.refuses(*arguments, "-p", f"v3/{file}:P")


IN_A_SUBFOLDER = """
import sys, pathlib
sys.path.append(str(pathlib.Path(__file__).parent / "src"))
from inner_settings import ACTION
from support import Always
policy = Always(ACTION)
"""


def test_modules_in_subfolders_are_told_apart(tmp_path):
    for action in (0, 1):
        (tmp_path / f"v{action}/src").mkdir(parents=True)
        (tmp_path / f"v{action}/src/inner_settings.py").write_text(f"ACTION = {action}")
        (tmp_path / f"v{action}/outer.py").write_text(IN_A_SUBFOLDER)
    assert [make_policy(f"{tmp_path}/v{v}/outer.py:policy", "small").action for v in (0, 1, 0)] == [0, 1, 0]


def annotated(world: "Scenario | None" = None):
    return Always(world)


def typed_otherwise(threshold: float | None = None):
    return Always(threshold)


@pytest.mark.parametrize(
    ("builder", "gets_it"),
    [
        (lambda anything: Always(anything), True),
        (lambda scenario=None: Always(scenario), True),
        (lambda sc=None: Always(sc), True),
        (lambda eager=False, scenario=None: Always(eager or scenario), True),
        (lambda *, scenario: Always(scenario), True),
        (lambda *given: Always(*given), True),
        (annotated, True),
        (lambda eager=False: Always(eager), False),
        (lambda s=0.5, instance=0: Always(instance or s), False),
        (partial(lambda scenario=None: Always(scenario), scenario="large"), False),
        (lambda mode="fast": Always(mode), False),
        (lambda seed=None: Always(seed), False),
        (lambda **options: Always(options), False),
        (typed_otherwise, False),
    ],
)
@pytest.mark.filterwarnings("error")
def test_only_an_argument_meant_for_the_scenario_gets_it(builder, gets_it):
    assert isinstance(make_policy(builder, "small").action, Scenario) == gets_it


@pytest.mark.parametrize("default", [None, "large", "mine.toml", Path("mine.json")])
def test_an_unclear_argument_gets_the_scenario_with_a_warning(default):
    with pytest.warns(match="as its argument 'setting'"):
        assert make_policy(lambda setting=default: Always(setting), "small").action.name == "small"


@pytest.mark.parametrize("change", [{"stages": 720}, {"capacities": {"D2": 72, "D3": 24, "D5": 60}}])
def test_a_policy_made_for_another_size_is_played_with_a_warning(change):
    actual = load_scenario("small").replace(**change)
    with pytest.warns(match="not robustness"):
        evaluate([], actual, planned_for="small", episodes=2)
    with pytest.warns(match="not robustness"):
        make_policy(SSAH("small"), actual)


EDITED = """
import numpy as np
from early_{0} import ACTION

class P:
    def predict(self, observation, *_, **__):
        import late_{0}
        return np.full(len(observation), ACTION + late_{0}.ACTION + {1}), None
"""


@pytest.mark.parametrize("form", ["edited_{}.py:P", "edited_{}:P"])
@pytest.mark.parametrize("part", ["edited", "early", "late"])
def test_a_policy_is_imported_again_after_an_edit(ssmpsp, form, part, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    tag, search_path = f"{part}_{len(form)}", list(sys.path)
    for action in (0, 5, 0):  # in files of the same size, within a second
        for kind in ("edited", "early", "late"):
            number = action * (kind == part)
            Path(f"{kind}_{tag}.py").write_text(
                EDITED.format(tag, number) if kind == "edited" else f"ACTION = {number}"
            )
        results = evaluate({"mine": form.format(tag), "fixed": Always(action)}, "coupled", episodes=3)
        assert results.row("mine").score == results.row("fixed").score
    assert sys.path == search_path


def test_a_file_that_failed_to_import_is_tried_again_and_its_bytecode_is_left_alone(ssmpsp):
    Path("fragile.py").write_text("import absent_helper\nfrom support import Always\npolicy = Always(3)")
    cached = Path(py_compile.compile("fragile.py"))
    assert "absent_helper" in ssmpsp.refuses("benchmark", "small", "-p", "fragile.py:policy")
    Path("absent_helper.py").touch()
    assert make_policy("fragile.py:policy", "small").action == 3
    Path("fragile.py").write_text("from support import Always\npolicy = Always(4)")
    assert make_policy("fragile:policy", "small").action == 4 and cached.exists()
