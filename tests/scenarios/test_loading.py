import pytest
from support import FIXTURES, classes, tiny

from ssmpsp_gym import InputError, load_scenario, save_scenario
from ssmpsp_gym.scenarios.catalog import BUILT_IN


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", BUILT_IN)
def test_files_round_trip(name, suffix, tmp_path):
    path = tmp_path / f"copy{suffix}"
    save_scenario(name, path)
    assert load_scenario(path) == load_scenario(str(path)) == load_scenario(name)
    with pytest.raises(InputError, match="already exists"):
        save_scenario("small", path)
    assert load_scenario(path) == load_scenario(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_in_windows_encodings(encoding, tmp_path):
    scenario = tiny(capacities={"Röntgen": 1}, classes=classes((0.5, ""), (0.9, ["Röntgen"])))
    save_scenario(scenario, tmp_path / "clean.toml")
    (tmp_path / "saved.toml").write_text((tmp_path / "clean.toml").read_text("utf-8"), encoding, newline="\r\n")
    assert load_scenario(tmp_path / "saved.toml") == scenario


def test_bad_names_and_files(tmp_path):
    (tmp_path / "broken.toml").write_text("stages = ")
    (tmp_path / "twice.json").write_text('{"stages": 1, "stages": 2}')
    for source, message in [
        ("paper6", "did you mean 'paper-6'"),
        (tmp_path / "absent.toml", "cannot read"),
        (tmp_path / "broken.toml", "not valid TOML"),
        (tmp_path / "twice.json", "appears twice"),
        (6, "a scenario is"),
    ]:
        with pytest.raises(InputError, match=message):
            load_scenario(source)


@pytest.mark.parametrize("heading", ["[risk]", "[capacities]", "[[classes]]"])
@pytest.mark.parametrize("line", ["version = 1", "stages = 6", "demand_factors = [0.5, 1]"])
def test_a_top_level_key_below_a_table_is_said_to_be(heading, line, tmp_path):
    text = (FIXTURES / "scenario-v1.toml").read_text()
    (tmp_path / "mine.toml").write_text(text.replace(f"{heading}\n", f"{heading}\n{line}\n", 1))
    with pytest.raises(InputError, match=r"top-level key.*above the first table"):
        load_scenario(tmp_path / "mine.toml")
